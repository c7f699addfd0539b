// Package learner is the actor that makes dictionaries from samples of the values
// that are stored, and decides which shape of value is packed with which. It runs only
// with compression on. This file lists the messages that it accepts.
//
// It publishes its plan through the pack.Packer, and tells the partitions SetDictionaries.
package learner

// From a connection, by way of the packer:
//
//	*pack.Samples       stored values; the batch goes back empty

// From a partition, whenever its dictionaries change and after a flush:
//
//	*partition.Holding  the dictionaries that its items need; nothing comes back
