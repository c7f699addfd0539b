package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"
)

const chart = "../packaging/chart"

func TestTheChartsArgumentsStartTheDaemon(t *testing.T) {
	helm := need(t, "helm")
	for _, values := range []string{chart + "/values.yaml", "testdata/chart_all.yaml"} {
		if out, code := run(t, helm, "lint", "--strict", chart, "-f", values); code != 0 {
			t.Fatal(out)
		}
		text, err := exec.Command(helm, "template", chart, "-f", values, "-s", "templates/statefulset.yaml").Output()
		check(t, err)
		var set struct {
			Spec struct {
				Template struct {
					Spec struct {
						Grace      int `yaml:"terminationGracePeriodSeconds"`
						Containers []struct {
							Args      []string
							Readiness struct {
								Get struct{ Path string } `yaml:"httpGet"`
							} `yaml:"readinessProbe"`
						}
					}
				}
			}
		}
		check(t, yaml.Unmarshal(text, &set))
		pod, folder := set.Spec.Template.Spec, t.TempDir()
		writeSecrets(t, folder)
		local := strings.NewReplacer("/var/lib/tmcache", folder, "/etc/tmcache/tls", folder, "/etc/tmcache/accounts", folder,
			"0.0.0.0:9150", "127.0.0.1:0", "--listen=*", "--listen=127.0.0.1", "--port=11211", "--port=0")
		d := start(t, strings.Fields(local.Replace(strings.Join(pod.Containers[0].Args, " ")))...)
		if status, body := d.fetch("GET", pod.Containers[0].Readiness.Get.Path); status != http.StatusOK {
			t.Error(status, body)
		}
		if _, timeout, saves := strings.Cut(strings.Join(pod.Containers[0].Args, " "), "--snapshot-timeout="); saves && !strings.HasPrefix(timeout, fmt.Sprint(pod.Grace-5)) {
			t.Errorf("%d seconds for a timeout of %s", pod.Grace, timeout)
		}
	}
	if out, code := run(t, helm, "template", chart, "--set", "replica=2"); code == 0 {
		t.Errorf("a misspelt value is taken: %.100s", out)
	}
}

// writeSecrets writes accounts, and a certificate that ends in a day.
func writeSecrets(t *testing.T, folder string) {
	both := certificateLasting(t, 24*time.Hour)
	check(t, os.Symlink(both, filepath.Join(folder, "tls.crt")))
	check(t, os.Symlink(both, filepath.Join(folder, "tls.key")))
	check(t, os.WriteFile(filepath.Join(folder, "accounts"), []byte("user:password\n"), 0o600))
}

func TestTheArgumentsOfMimirsAndLokisChartsStartTheDaemon(t *testing.T) {
	args := []string{"-m 128", "--extended=modern,track_sizes", "-o", "modern", "-I 5m", "-c 16384", "-v", "--admin 127.0.0.1:0"}
	if os.Geteuid() != 0 { // as in their pods
		args = append(args, "-u 11211")
	}
	d := start(t, args...)
	if d.stat("limit_maxbytes") != 128<<20 {
		t.Fail()
	}
}

func TestAReloadAppliesWhatItCanAndNamesTheRest(t *testing.T) {
	file := filepath.Join(t.TempDir(), "tmcache.toml")
	check(t, os.WriteFile(file, []byte("memory = 64\n"), 0o600))
	d := start(t, "--config", file)
	reload := func(text, logged string) {
		check(t, os.WriteFile(file, []byte(text), 0o600))
		check(t, d.cmd.Process.Signal(syscall.SIGHUP))
		d.await(logged)
	}
	reload("memory = \"1Gi\"\nmax_connections = 7\nverbosity = 1\nidle_timeout = 5\ncompress = true\n", `need a restart.*settings=(idle_timeout,compress|compress,idle_timeout)\n`)
	wantMatches(t, talk(t, d.address, "stats\r\nstats settings\r\n"), "limit_maxbytes 1073741824", "max_connections 7\r", "verbosity 1", "reload_failed 0")
	reload("memory = \"much\"\n", "reload failed")
	wantMatches(t, talk(t, d.address, "delete_prefix a:\r\nstats\r\n"), "limit_maxbytes 1073741824", "reload_failed 1", "cmd_delete_prefix 1")
	d.await("deleting by prefix.*a:")
}
