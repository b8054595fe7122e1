package sip

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func TestAPasswordIsNeverShown(t *testing.T) {
	agent := Agent{Credentials: []Credential{{User: "u", Password: "sesame"}}}
	var shown strings.Builder
	fmt.Fprintf(&shown, "%v %+v %#v %s %q", agent, agent, &agent, agent.Credentials[0].Password, agent.Credentials)
	slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "agent", agent, "password", agent.Credentials[0].Password)
	_ = json.NewEncoder(&shown).Encode(agent)
	if strings.Contains(shown.String(), "sesame") || !strings.Contains(shown.String(), mask) {
		t.Error(shown.String())
	}
}
