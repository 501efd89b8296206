// Package chaos tests pairs of servers under load against power loss, crashes, a
// failing disk and broken connections. It holds only tests, which run on Linux.
//
// The servers are the shipped ones, on real files. The test has the kernel hand it
// each of its own calls to fsync, fdatasync, pwrite and mmap. So it knows what a disk
// would hold, bbolt's pages included, and can fail any such call. Nothing is really
// synced and no process is started, which makes a fault cheap.
package chaos
