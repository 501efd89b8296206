// Package fuzz holds the native Go fuzz targets, all in test files. go test runs
// their seeds, and the script named run fuzzes them. See docs/fuzzing.md.
package fuzz
