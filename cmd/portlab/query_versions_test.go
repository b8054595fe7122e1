package main

import "testing"

func TestQueryAndServeInChosenVersions(t *testing.T) {
	data := portedFile(t)
	s := startServe(t, "--data", data, "--listen", "tcp://127.0.0.1:0", "--versions", "srism=1,cap=3-4", "--segment-results")
	ask := "query 01098000002 --to " + s.Listen[0]
	for _, flags := range []string{" --query srism", " --query cap --versions 4", " --query sri --empty-begin --ludt"} {
		wantOutput(t, ask+flags, 0, "ported to 1403")
	}
	wantOutput(t, ask+" --query srism --versions 2-3", 1, "names 0.4.0.0.1.0.20.1")
	wantOutput(t, ask+" --query sri --versions 4", exitBadInput, "sri has versions 1-3, not 4")
	wantOutput(t, "npdb serve --data "+data+" --listen tcp://127.0.0.1:0 --versions ati=2", exitBadInput, "ati has no versions")
}
