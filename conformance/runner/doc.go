// Package runner is the machinery behind the commands express conform, express
// adapter and express vectors. A Go port's tests need only package conformance.
package runner
