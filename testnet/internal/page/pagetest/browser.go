// Package pagetest drives portlab's pages in Chromium.
package pagetest

import (
	"context"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// Tab is a tab of a browser, which fails its test at the first step that it cannot take.
type Tab struct {
	t   testing.TB
	ctx context.Context
}

// Open starts a browser for the length of a test.
func Open(t testing.TB) Tab {
	testtool.Long(t)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testtool.Need(t, "chromium")),
		chromedp.NoSandbox, chromedp.WindowSize(1400, 800), chromedp.WSURLReadTimeout(2*time.Minute))
	ctx, timeOut := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { closeTab(); stop(); timeOut() })
	return Tab{t, ctx}
}

// For returns the same tab, for a subtest.
func (p Tab) For(t testing.TB) Tab { return Tab{t, p.ctx} }

// Do takes any steps.
func (p Tab) Do(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	testtool.Check(p.t, chromedp.Do(p.ctx, actions...))
}

// Visit goes to an address, and waits for an element to show.
func (p Tab) Visit(address, selector string) {
	p.t.Helper()
	p.Do(chromedp.Navigate(address), chromedp.WaitVisible(chromedp.CSS(selector)))
}

// VisitFile is Visit for the path of a file.
func (p Tab) VisitFile(path, selector string) {
	p.t.Helper()
	p.Visit((&url.URL{Scheme: "file", Path: filepath.ToSlash(path)}).String(), selector)
}

// Value returns the value of an expression, as text.
func (p Tab) Value(expression string) string {
	p.t.Helper()
	s, err := chromedp.Run(p.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	testtool.Check(p.t, err)
	return s
}

// Click clicks an element, once it shows.
func (p Tab) Click(selector string) {
	p.t.Helper()
	p.Do(chromedp.Click(chromedp.CSS(selector)))
}

// Type presses keys in an element.
func (p Tab) Type(selector, keys string) {
	p.t.Helper()
	p.Do(chromedp.SendKeys(chromedp.CSS(selector), keys))
}

// Shows waits until an element has some text.
func (p Tab) Shows(selector, want string) {
	p.t.Helper()
	p.Await(fmt.Sprintf("document.querySelector(%q)?.textContent", selector), want)
}

// Await waits until the value of an expression has some text.
func (p Tab) Await(expression, want string) {
	p.t.Helper()
	deadline := time.Now().Add(time.Minute)
	for {
		got := p.Value(expression)
		if strings.Contains(got, want) {
			return
		}
		if time.Now().After(deadline) {
			p.t.Fatalf("%s is %q, want %q", expression, got, want)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// WantNoWiderThan fails the test if the page scrolls sideways in a window of this many pixels.
func (p Tab) WantNoWiderThan(width int64) {
	p.t.Helper()
	p.Do(chromedp.EmulateViewport(width, 800))
	p.Await("document.documentElement.scrollWidth <= innerWidth", "true")
	p.Do(chromedp.EmulateViewport(1400, 800))
}
