package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestImportExportBackupAndVerifyWithAServer(t *testing.T) {
	cert, key := testtool.Certificate(t, "127.0.0.1")
	dir := t.TempDir()
	file := func(name, text string) string {
		testtool.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		return " " + filepath.Join(dir, name)
	}
	served, copied := filepath.Join(dir, "served"), filepath.Join(dir, "copied")
	s := startServe(t, "--db", served, "--http", ":0", "--token", "secret", "--tls-cert", cert, "--tls-key", key)
	url := " --ca " + cert + " --url " + s.HTTP
	write := "npdb import --token secret" + url

	wantOutput(t, "npdb import"+url+" "+portedFile(t), 2, "the token is missing or wrong; nothing was imported")
	many := file("many.csv", "dn,recipient_rn\n"+strings.Repeat("01098000002,1403\n", 100_000))
	wantOutput(t, "npdb import"+url+many, 2, "the token is missing or wrong; nothing was imported")
	wantOutput(t, write+" --dry-run "+portedFile(t), 0, "nothing was changed")
	wantOutput(t, write+" "+portedFile(t), 0, "records imported: 2; now in "+s.HTTP+": 2")
	wantOutput(t, write+file("range.csv", "dn,dn_to,recipient_rn\n01098100000,01098109999,1401\n"), 0, "numbers in them: 10000")
	wantOutput(t, write+file("older.csv", "dn,recipient_rn,ported_at\n01098000002,1401,2020-01-01\n"), 0, "records imported: 0")
	wantOutput(t, write+" --delete"+file("gone.csv", "dn\n01098000004\n"), 0, "deletions: 1")
	wantOutput(t, write+file("twice.csv", "dn,recipient_rn\n01098000007,1401\n01098000007,1403\n"), 2, "on line 2, with no date: settle it with --on-conflict")
	wantOutput(t, write+" --replace"+file("none.csv", "dn,recipient_rn\n"), 2, "--allow-empty")

	const records = "ported_at\n01098000002,1402,1403,2024-01-01\n0109810????,,1401,\n"
	wantOutput(t, "npdb export"+url, 0, records)
	wantOutput(t, "npdb export --url "+s.HTTP, 3, "with --ca")
	wantOutput(t, "npdb backup --db "+served+" "+copied, 3, "with --url")
	wantOutput(t, "npdb backup"+url+"/elsewhere "+copied, 2, "has no /v1/backup")
	wantOutput(t, "npdb backup"+url+" "+copied, 0, "npdb.db: sound (format 2, records: 2)")
	wantOutput(t, "npdb backup"+url+" "+copied, 2, "not an empty folder")

	damaged := testtool.Must(os.ReadFile(filepath.Join(copied, "npdb.db")))
	damaged[40] ^= 1
	file("copied/npdb.db", string(damaged))
	wantOutput(t, "npdb export --db "+copied, 3, "npdb.db: the database is damaged: commit record 0 is unreadable; 'portlab npdb verify'")
	wantOutput(t, "npdb verify --db "+copied, 1, "records that can be saved: 2\n  none of the records is lost\nrestore a backup, or add --save")
	wantOutput(t, "npdb verify --db "+copied+" --save "+copied+"2", 1, "what could be saved is in")
	wantOutput(t, "npdb verify --json --db "+copied+"2", 0, `{"files":[{"name":"npdb.db","holds":"records","format":2,"count":2}]}`)
	wantOutput(t, "npdb export --db "+copied+"2", 0, records)
	wantOutput(t, "port archive --before soon", 2, "want a date")
}
