package manual

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

var (
	codeSpan    = regexp.MustCompile("`[^`]*`")
	linkTarget  = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)`)
	heading     = regexp.MustCompile(`^#+ +(.*)`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors are those that GitHub and GitLab give a page's headings.
func anchors(page string) []string {
	_, prose := split(page)
	var names []string
	seen := map[string]int{}
	for _, line := range prose {
		m := heading.FindStringSubmatch(line)
		if m == nil {
			continue
		}
		text := strings.ToLower(linkTarget.ReplaceAllString(m[1], ""))
		name := strings.ReplaceAll(notInAnchor.ReplaceAllString(text, ""), " ", "-")
		if seen[name] == 0 {
			names = append(names, name)
		} else {
			names = append(names, fmt.Sprint(name, "-", seen[name]))
		}
		seen[name]++
	}
	return names
}

// links returns the relative links of a page, as paths from the root with any anchor.
func links(tree fs.FS, name string) []string {
	_, prose := split(string(testtool.Must(fs.ReadFile(tree, name))))
	var found []string
	for _, line := range prose {
		for _, m := range linkTarget.FindAllStringSubmatch(codeSpan.ReplaceAllString(line, ""), -1) {
			switch {
			case strings.Contains(m[1], "://"):
			case strings.HasPrefix(m[1], "#"):
				found = append(found, name+m[1])
			default:
				found = append(found, path.Join(path.Dir(name), m[1]))
			}
		}
	}
	return found
}

func brokenLinks(tree fs.FS, name string) []string {
	return slices.DeleteFunc(links(tree, name), func(link string) bool {
		file, anchor, hasAnchor := strings.Cut(link, "#")
		if !hasAnchor {
			_, err := fs.Stat(tree, file)
			return err == nil
		}
		page, err := fs.ReadFile(tree, file)
		return err == nil && slices.Contains(anchors(string(page)), anchor)
	})
}

func TestLinks(t *testing.T) {
	tree := os.DirFS(root)
	indexed := append(links(tree, "docs/README.md"), "docs/README.md", "README.md")
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md"} {
		for _, name := range testtool.Must(fs.Glob(tree, pattern)) {
			for _, link := range brokenLinks(tree, name) {
				t.Errorf("%s links to %s, which is not there", name, link)
			}
			if !slices.Contains(indexed, name) {
				t.Errorf("docs/README.md does not list %s", name)
			}
		}
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	tree := fstest.MapFS{
		"b.md": {Data: []byte("# ISUP and `Q.784.1`\n## Keys\n## Keys\n```sh\n# comment\n```\n")},
		"docs/a.md": {Data: []byte("# Top\n[1](../b.md#isup-and-q7841) [2](../b.md#keys-1) [3](#top) [4](https://example.com) `[5](no)`\n" +
			"![6](b.png) [7](../b.md#comment) [8](#keys)\n")},
	}
	got, want := brokenLinks(tree, "docs/a.md"), []string{"docs/b.png", "b.md#comment", "docs/a.md#keys"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
