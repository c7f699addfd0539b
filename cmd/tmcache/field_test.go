package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"tmcache/config"
)

func needRoot(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can do this")
	}
}

func TestMemoryThatTheSystemRefusesIsTheLimit(t *testing.T) {
	slow(t)
	d := launch(t, exec.Command(need(t, "prlimit"), "--data="+fmt.Sprint(300<<20), program, "-p", "0", "-m", "512", "-t", "2"))
	d.expect(repeat(400_000, "ms key%d 1000 q\r\n"+strings.Repeat("v", 1000)+"\r\n"), "")
	d.await("the system refuses more memory")
	stats := talk(t, d.address, "stats\r\nstats health\r\n")
	for _, want := range []string{`memory_refused:state (now|lately)`, `partition_restarts 0`, `malloc_fails [1-9]\d?`, `curr_items \d{5,}`, `evictions \d{5,}`} {
		if !regexp.MustCompile(`STAT ` + want + "\r").MatchString(stats) {
			t.Errorf("no %s in %s", want, stats)
		}
	}
	if d.stop(syscall.SIGTERM); strings.Count(d.log.String(), "the system refuses") != 1 {
		t.Error(d.log.String())
	}
}

func TestItStartsInAnyAddressSpaceThatItFits(t *testing.T) {
	for _, gibibytes := range []int{5, 6, 7, 10, 22, 70} {
		d := launch(t, exec.Command(need(t, "prlimit"), "--as="+fmt.Sprint(gibibytes<<30), program, "-p", "0", "-m", "2048", "-t", "4"))
		d.expect("ms a 1\r\nx\r\ncache_memlimit 64\r\n", "HD\r\nOK\r\n")
		eventually(t, "the old limit", func() bool { return talk(t, d.address, "cache_memlimit 2048\r\nmg a\r\n") == "OK\r\nHD\r\n" })
		d.stop(syscall.SIGKILL)
	}
}

func TestWarningsDoNotStopTheServer(t *testing.T) {
	d := start(t, "-P", filepath.Join(t.TempDir(), "missing", "pid"), "-m", "8000g")
	d.await(`without a pid file.*no such file`)
	if _, err := os.Stat("/proc/meminfo"); err == nil {
		d.await(`may be killed`)
	}
	d.expect("mn\r\n", "MN\r\n")
}

func TestTheLowestMemoryLimitCounts(t *testing.T) {
	root := fstest.MapFS{
		"proc/meminfo": {Data: []byte("MemTotal:   4096 kB\n")}, "proc/self/cgroup": {Data: []byte("0::/pod/container\n")},
		"sys/fs/cgroup/pod/container/memory.max": {Data: []byte("max\n")},
	}
	if bytes, whose := config.AvailableMemory(root); bytes != 4<<20 || whose != "the machine" {
		t.Errorf("got %d of %s", bytes, whose)
	}
	root["sys/fs/cgroup/pod/memory.max"] = &fstest.MapFile{Data: []byte("1000\n")}
	if bytes, whose := config.AvailableMemory(root); bytes != 1000 || whose != "its cgroup" {
		t.Errorf("got %d of %s", bytes, whose)
	}
}

func TestAUserNamespaceThatDeniesSetgroups(t *testing.T) {
	if out, code := run(t, need(t, "unshare"), "-r", "true"); code != 0 {
		t.Skip("no user namespaces here: " + out)
	}
	launch(t, exec.Command("unshare", "-r", program, "-p", "0", "-u", "root")).expect("mn\r\n", "MN\r\n")
}

func TestASocketKeepsTheGroupOfASetgidFolder(t *testing.T) {
	needRoot(t)
	t.Chdir(t.TempDir())
	const group = 33
	check(t, os.Chown(".", 0, group))
	check(t, os.Chmod(".", 0o777|os.ModeSetgid))
	start(t, "-u", "nobody", "-s", "sock", "-a", "770")
	info, err := os.Stat("sock")
	check(t, err)
	if owner := info.Sys().(*syscall.Stat_t); owner.Gid != group || owner.Uid == 0 {
		t.Errorf("it belongs to %d:%d", owner.Uid, owner.Gid)
	}
}

func TestOnlyTheSecondVerboseFlagLogsConnections(t *testing.T) {
	for flag, want := range map[string]int{"-v": 0, "-vv": 2} {
		d := start(t, flag)
		d.expect("mn\r\n", "MN\r\n")
		if d.stop(syscall.SIGTERM); strings.Count(d.log.String(), "connection\"") != want {
			t.Errorf("%s: %s", flag, d.log.String())
		}
	}
}

func TestACrashDoesNotLookLikeABadSetting(t *testing.T) {
	d := launch(t, exec.Command("sh", "-c", `ulimit -c 0; exec "$0" -p 0`, program))
	if code := d.stop(syscall.SIGQUIT); code == exitUsage || code == 0 {
		t.Errorf("exit code %d", code)
	}
}

func TestThePackagesScripts(t *testing.T) {
	root := t.TempDir()
	state := filepath.Join(root, "var/lib/private/tmcache")
	check(t, os.MkdirAll(state, 0o700))
	t.Setenv("DPKG_ROOT", root)
	// Of this machine's programs, the script gets only rm.
	programs := t.TempDir()
	check(t, os.Symlink(need(t, "rm"), filepath.Join(programs, "rm")))
	for _, action := range []string{"remove", "purge"} {
		out, code := run(t, "env", "PATH="+programs, "/bin/sh", "../packaging/postrm", action)
		if _, err := os.Stat(state); code != 0 || (err == nil) != (action == "remove") {
			t.Errorf("after %s: %v, %s", action, err, out)
		}
	}
	for file, want := range map[string]string{"postinst": "deb-systemd-invoke try-restart", "tmcache.service": " AF_NETLINK\n"} {
		if text, _ := os.ReadFile("../packaging/" + file); !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %q", file, want)
		}
	}
}

// proc returns a file of the daemon's in /proc.
func (d *daemon) proc(name string) string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", d.cmd.Process.Pid, name))
	if err != nil {
		d.t.Skip(err)
	}
	return string(text)
}

func TestMixedSizesDoNotSplitTheMappings(t *testing.T) {
	slow(t)
	d := start(t, "-m", "256", "--partitions", "1")
	before := strings.Count(d.proc("maps"), "\n")
	for round := range 30 {
		d.expect(repeat(8000, fmt.Sprintf("ms s%d-%%d 400 q\r\n%400s\r\n", round, ""))+repeat(3, fmt.Sprintf("ms l%d-%%d 1000000 q\r\n%1000000s\r\n", round, "")), "")
	}
	if added := strings.Count(d.proc("maps"), "\n") - before; added > 25 {
		t.Errorf("%d mappings were added", added)
	}
}

func TestALongValueIsSavedAndLoadedWithoutACopy(t *testing.T) {
	args, value := []string{"-m", "64", "-I", "48m", "--snapshot", filepath.Join(t.TempDir(), "s")}, strings.Repeat("0123456789", 4<<20)
	d := start(t, args...)
	d.expect(fmt.Sprintf("ms k %d\r\n%s\r\n", len(value), value), "HD\r\n")
	d.stop(syscall.SIGTERM)
	d = start(t, args...)
	d.expect("mg k v\r\n", fmt.Sprintf("VA %d\r\n%s\r\n", len(value), value))
	var peak int
	_, status, _ := strings.Cut(d.proc("status"), "VmHWM:")
	if _, _ = fmt.Sscan(status, &peak); peak > 75<<10 {
		t.Errorf("loading 40 MiB took %d KiB", peak)
	}
}

func TestDebiansFileIsAConfigFile(t *testing.T) {
	need(t, "memcached")
	if out, code := run(t, program, "--config", "/etc/memcached.conf", "--print-config=chosen"); code != 0 || !strings.HasPrefix(out, "memory = \"64m\"\nport = 11211\n") {
		t.Error(out)
	}
}

func TestRootInDebiansSandboxReachesItsUsersFiles(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root changes its user")
	}
	folder, err := os.MkdirTemp("", "nobody")
	check(t, err)
	defer func() { _ = os.RemoveAll(folder) }()
	accounts, secret := filepath.Join(folder, "accounts"), filepath.Join(t.TempDir(), "accounts")
	check(t, errors.Join(os.WriteFile(accounts, []byte("a:b\n"), 0o600), os.WriteFile(secret, []byte("a:b\n"), 0o600)))
	if out, code := run(t, "chown", "-R", "nobody", folder); code != 0 {
		t.Fatal(out)
	}
	for _, file := range []string{accounts, secret} {
		d := launch(t, exec.Command(need(t, "setpriv"), "--bounding-set=-all,+setgid,+setuid,+sys_resource", program,
			"-u", "nobody", "-s", folder+"/m.sock", "-Y", file, "-P", folder+"/pid"))
		if pid, _ := os.ReadFile(folder + "/pid"); string(pid) != fmt.Sprintln(d.cmd.Process.Pid) {
			t.Errorf("the pid file has %q", pid)
		}
		d.stop(syscall.SIGKILL) // which leaves the socket behind
	}
}

func TestWhatToolsReadOfKeysSlabsAndConnections(t *testing.T) {
	d := start(t, "-m", "1024")
	d.expect("set k 0 4270077609 1\r\nx\r\nget k\r\nset k 0 0 1\r\nx\r\n", "STORED\r\nEND\r\nSTORED\r\n")
	slabs := talk(t, d.address, "stats slabs\r\n")
	figure := func(name string) (n int) {
		_, rest, _ := strings.Cut(slabs, name+" ")
		_, _ = fmt.Sscan(rest, &n)
		return n
	}
	if chunks := figure("total_chunks") * figure("chunk_size"); chunks == 0 || chunks > figure("total_malloced") {
		t.Error(slabs)
	}
	if n := strings.Count(talk(t, d.address, repeat(12_000, "set %0200d 0 0 0 noreply\r\n\r\n")+"stats cachedump 1 0\r\n"), "ITEM "); n != 12_001 {
		t.Errorf("cachedump lists %d keys", n)
	}
	watcher, err := net.Dial("tcp", d.address)
	check(t, err)
	defer func() { _ = watcher.Close() }()
	_, _ = io.WriteString(watcher, "watch fetchers\r\n")
	lines := bufio.NewScanner(watcher)
	lines.Scan()
	conns := talk(t, d.address, "get k\r\nstats conns\r\n")
	lines.Scan()
	number := regexp.MustCompile(`cfd=(\d+)`).FindStringSubmatch(lines.Text())[1]
	if !strings.Contains(conns, "STAT "+number+":addr") || strings.Contains(conns, "STAT "+number+":addr tcp:"+watcher.LocalAddr().String()) {
		t.Errorf("%s\n%s", lines.Text(), conns)
	}
}
