package main

import (
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"reflect"
	"runtime/debug"
	"strings"
	"syscall"

	"tmcache/actors"
	"tmcache/cmd/internal/version"
	"tmcache/cmd/tmcache/internal/admin"
	"tmcache/config"
)

// serve runs the cache until it is told to stop.
func serve(c config.Config, log *slog.Logger) error {
	stops, reloads := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(stops, syscall.SIGTERM, syscall.SIGINT, syscall.SIGUSR1)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not take the cache along
	tuneRuntime(&c, log)
	if available, whose := availableMemory(os.DirFS("/")); c.Memory > available {
		log.Warn("memory is more than "+whose+" has, so the process may be killed when the cache fills", "memory", c.Memory, "available", available)
	}

	server, err := actors.Bind(c, version.String(), log)
	if err != nil {
		return err
	}
	var adminPort net.Listener
	if c.Admin != "" {
		if adminPort, err = net.Listen("tcp", c.Admin); err != nil {
			return fmt.Errorf("admin: %w", err)
		}
	}
	var pidFile *pidFile
	if err = c.Access(func() (err error) {
		pidFile, err = openPIDFile(c.PIDFile)
		return err
	}); err != nil {
		log.Warn("serving without a pid file", "error", err)
	}
	defer pidFile.remove()
	if err = becomeUser(&c); err != nil {
		return err
	}
	if err = server.Start(); err != nil {
		return err
	}
	if err = pidFile.write(); err != nil {
		log.Error("cannot write the pid file", "error", err)
	}

	facts := []any{
		"address", strings.Join(server.Addresses(), ","), "memory", fmt.Sprintf("%dMiB", c.Memory>>20),
		"policy", c.Policy, "partitions", c.Partitions, "threads", c.Threads, "version", version.String(),
	}
	stopAdmin := func() {}
	if adminPort != nil {
		stopAdmin = admin.Serve(adminPort, server, &c, log)
		facts = append(facts, "admin", "http://"+adminPort.Addr().String())
	}
	log.Info("tmcache is listening", facts...)
	notify("READY=1")
	releaseParent()
	debug.FreeOSMemory()
	shedProgram()

	for running := true; running; {
		select {
		case <-reloads:
			reload(server, &c, log)
		case <-stops:
			running = false
		case <-server.ShutdownRequested():
			running = false
		}
	}
	notify("STOPPING=1")
	server.PrepareStop()
	stopAdmin()
	return server.Stop()
}

// reload applies the settings that can change in a running server.
func reload(server *actors.Server, current *config.Config, log *slog.Logger) {
	loaded, err := config.Load(os.Args[1:], os.Environ())
	if err == nil {
		// A policy that the file still names does not undo one chosen by command.
		policy := loaded.Config.Policy
		if policy == current.Policy {
			policy = ""
		}
		err = server.Reload(policy)
	}
	if err != nil {
		log.Error("reload failed, and nothing has changed", "error", err)
		return
	}
	current.Policy = loaded.Config.Policy
	if !reflect.DeepEqual(*current, loaded.Config) {
		log.Warn("settings other than the policy have changed; they need a restart")
	}
	log.Info("reloaded")
}

// notify tells systemd of a change of state, if it has asked.
func notify(state string) {
	if path := os.Getenv("NOTIFY_SOCKET"); path != "" {
		if conn, err := net.Dial("unixgram", path); err == nil {
			_, _ = conn.Write([]byte(state))
			_ = conn.Close()
		}
	}
}
