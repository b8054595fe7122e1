package main

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/portlab-ss7/portlab/internal/reference"
)

const notesFile = "flags.txt"

// commandsPage gathers docs/reference/commands.md.
type commandsPage struct {
	// notes has what the page says of a flag beyond its help, by command and flag. Each is taken out once it is used.
	notes    map[[2]string]string
	contents [][]string
	parts    []string
}

func TestReferenceOfCommands(t *testing.T) {
	top, notes := reference.Notes(t, notesFile)
	p := &commandsPage{notes: notes}
	p.add(newRoot())
	for flag := range p.notes {
		t.Errorf("%s has a note on %s --%s, which there is not: remove or rename it", notesFile, flag[0], flag[1])
	}
	contents := reference.Table([]string{"command", "what it does"}, p.contents[1:])
	reference.Page(t, "commands.md", slices.Concat([]string{top, contents}, p.parts)...)
}

func (p *commandsPage) add(cmd *cobra.Command) {
	path := cmd.CommandPath()
	p.contents = append(p.contents, []string{reference.Link(reference.Code(path), path), reference.Escape(cmd.Short)})
	p.parts = append(p.parts, "## "+path)
	if cmd.Long == "" {
		p.parts = append(p.parts, reference.Escape(cmd.Short)+".")
	}
	var help []string
	if cmd.Runnable() {
		help = append(help, cmd.UseLine())
	}
	if cmd.Long != "" {
		help = append(help, cmd.Long)
	}
	if cmd.Example != "" {
		help = append(help, "Examples:\n"+cmd.Example)
	}
	if help != nil {
		p.parts = append(p.parts, "```text\n"+strings.Join(help, "\n\n")+"\n```")
	}
	var rows [][]string
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if !f.Hidden {
			rows = append(rows, p.flagRow(path, f))
		}
	})
	p.parts = append(p.parts, reference.Table([]string{"flag", "default", "meaning"}, rows))
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			p.add(sub)
		}
	}
}

// saysDefault matches the default at the end of a flag's line of help.
var saysDefault = regexp.MustCompile(` \(default:? "?([^()]*?)"?\)$`)

// flagRow takes a flag's default from its line of help, since pflag alone knows which defaults it leaves unsaid.
func (p *commandsPage) flagRow(path string, f *pflag.Flag) []string {
	alone := pflag.NewFlagSet(path, pflag.ContinueOnError)
	alone.AddFlag(f)
	name, meaning, _ := strings.Cut(strings.TrimSpace(alone.FlagUsages()), "   ")
	meaning = strings.Join(strings.Fields(meaning), " ")
	var usual string
	if said := saysDefault.FindStringSubmatch(meaning); said != nil {
		usual, meaning = said[1], strings.TrimSuffix(meaning, said[0])
	}
	meaning = reference.Escape(meaning)
	key := [2]string{path, f.Name}
	if note := p.notes[key]; note != "" {
		meaning += ". " + note
		delete(p.notes, key)
	}
	return []string{reference.Code(name), reference.Escape(usual), meaning}
}
