package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// Account returns the user and the group that the process is to become, or -1 if it stays who it is. As in memcached, only root changes.
func (c *Config) Account() (uid, gid int, err error) {
	if c.User == "" || os.Geteuid() != 0 {
		return -1, -1, nil
	}
	account, err := user.Lookup(c.User)
	if err != nil {
		if account, _ = user.LookupId(c.User); account == nil {
			return -1, -1, fmt.Errorf("user: %w", err)
		}
	}
	uid, _ = strconv.Atoi(account.Uid) // both are numbers on Unix
	gid, _ = strconv.Atoi(account.Gid)
	return uid, gid, nil
}

// Access does something with a file. If that is not permitted, it tries again as the Account: in a sandbox,
// root may lack the right to other users' files. It is for start-up, since the whole process changes meanwhile.
func (c *Config) Access(use func() error) error {
	err := use()
	uid, gid, _ := c.Account()
	if !errors.Is(err, fs.ErrPermission) || uid <= 0 {
		return err
	}
	own := os.Getegid()
	if syscall.Setegid(gid) == nil && syscall.Seteuid(uid) == nil {
		err = use()
	}
	return errors.Join(err, syscall.Seteuid(0), syscall.Setegid(own))
}
