package control

import (
	"fmt"
	"strconv"

	"tmcache/actors/internal/connection"
	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/region"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/steward"
	"tmcache/config"
	"tmcache/wire"
)

// Reload reads the certificates and the accounts again, and changes to the given
// policy unless that is empty. After an error nothing has changed.
func (c *Control) Reload(policy string) error {
	choice := steward.Choose{Name: policy, Reason: "the configuration changed", Trial: true}
	if policy != "" && c.Steward.Ask(&choice) && choice.Err != nil {
		return choice.Err
	}
	if err := c.Listener.Reload(); err != nil {
		return err
	}
	choice.Trial = false
	if policy != "" {
		c.Steward.Ask(&choice)
	}
	return nil
}

// Reconfigure reloads, and applies what differs between two configurations. After an error nothing has changed.
func (c *Control) Reconfigure(before, now *config.Config) (err error) {
	var each int64
	if now.Memory != before.Memory {
		if each, err = c.partitionMemory(now.Memory); err != nil {
			return fmt.Errorf("memory: %w", err)
		}
	}
	if err = c.Reload(pick(now.Policy != before.Policy, now.Policy, "")); err != nil {
		return err
	}
	if each != 0 {
		c.resize(now.Memory, each)
	}
	if now.Verbosity != before.Verbosity {
		c.Verbosity.Store(int32(min(now.Verbosity, 2)))
	}
	c.Listener.MaxClients.Store(int64(now.MaxConnections))
	return nil
}

func (c *Control) setMemoryLimit(megabytes int64) *connection.Answer {
	if megabytes < minMemoryLimit {
		return refuse("MEMLIMIT_TOO_SMALL cannot set maxbytes to less than " + strconv.Itoa(minMemoryLimit) + "m")
	}
	each, err := c.partitionMemory(megabytes << 20)
	if err != nil {
		return refuse("MEMLIMIT_ADJUST_FAILED " + err.Error())
	}
	return outcome(c.resize(megabytes<<20, each))
}

// partitionMemory returns each partition's part of a new limit, if they can have it.
func (c *Control) partitionMemory(limit int64) (int64, error) {
	each, err := c.Config.PartitionMemory(limit)
	c.measure(func(_ int, m *partition.Measure) {
		if err == nil && each > m.MaxLimit && region.SpaceLeft() < limit*5/4 {
			err = fmt.Errorf("a partition has address space for %d bytes", m.MaxLimit)
		}
	})
	return each, err
}

func (c *Control) resize(limit, each int64) bool {
	if c.Volume != nil {
		c.Volume.Resize(c.Config.FlashMemory(limit), snapshot.Room(limit))
	}
	return c.Steward.Ask(&steward.SetLimit{Limit: limit, Each: each})
}

func (c *Control) refreshCerts() *connection.Answer {
	if !c.Config.TLS {
		return reply(wire.Unknown)
	}
	if err := c.Reload(""); err != nil {
		c.ReloadFailed.Store(true)
		c.Log.Error("cannot refresh the certificates", "error", err)
		return refuse("SERVER_ERROR cannot load the certificates; see the log")
	}
	c.ReloadFailed.Store(false)
	return reply(wire.OK)
}
