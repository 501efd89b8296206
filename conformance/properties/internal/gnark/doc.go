// Package gnark is the field of order 2^128 - 159 as gnark-crypto's generator
// writes it, in Montgomery form. It shares no author and no method with ref or
// fast, which makes it a third oracle for their arithmetic.
//
// field.go is that generator's output, under the Apache License 2.0, cut down to
// what the properties call. The generator is a module of its own, so Express
// does not depend on gnark-crypto.
package gnark

//go:generate go -C generate run . ../field.go
