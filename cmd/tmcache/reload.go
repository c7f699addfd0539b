package main

import (
	"os"
	"slices"
	"strings"

	"tmcache/config"
)

// reloadable is the settings that can change in a running server.
var reloadable = []string{"policy", "memory", "max_connections", "verbosity"}

// reload applies those that have changed. One that the file still has does not undo what a command has chosen.
func (s *service) reload() {
	loaded, err := config.Load(os.Args[1:], os.Environ())
	if err = s.server.Reconfigure(&s.config, &loaded.Config, err); err != nil {
		s.log.Error("reload failed, and nothing has changed", "error", err)
		return
	}
	c := &loaded.Config
	changed := loaded.Changed(&s.config)
	if left := slices.DeleteFunc(changed, func(key string) bool { return slices.Contains(reloadable, key) }); len(left) > 0 {
		s.log.Warn("these settings have changed, and need a restart", "settings", strings.Join(left, ","))
	}
	s.config.Policy, s.config.Memory, s.config.MaxConnections, s.config.Verbosity = c.Policy, c.Memory, c.MaxConnections, c.Verbosity
	raiseFileLimit(&s.config, s.log)
	s.log.Info("reloaded")
}
