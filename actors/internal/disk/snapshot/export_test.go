package snapshot

// ReadStream is for the tests that import rig, which imports this package.
var ReadStream = readStream
