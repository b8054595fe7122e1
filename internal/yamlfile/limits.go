package yamlfile

import (
	"bytes"
	"strings"

	"github.com/goccy/go-yaml/token"
)

// Limits on one file. The parser's time or memory grows with the square of the depth, of a
// map's keys, of a path, and of the values left empty, so those are checked before it runs.
const (
	MaxSize  = 8 << 20
	maxMarks = 1_500_000 // punctuation and line ends, each of which may start a token or two
	maxNodes = 2_000_000 // with aliases expanded
	maxDepth = 64
	maxKeys  = 1000 // in one map
	maxPath  = 200  // bytes of the keys that lead to a value
	maxEmpty = 2000
)

// checkMarks bounds the tokens before any is made.
func checkMarks(name string, data []byte) error {
	marks := bytes.Count(data, []byte("- ")) + bytes.Count(data, []byte("-\t"))
	for _, mark := range []byte("\n,:[]{}?&*!#|>%\"'") {
		marks += bytes.Count(data, []byte{mark})
	}
	if marks > maxMarks {
		return Pos{File: name}.Errorf("the file has more than %d punctuation marks and line ends: move its long lists to files of their own", maxMarks)
	}
	return nil
}

// level is a list or a map that is open.
type level struct {
	// column is that of a block's entries. It is 0 within brackets.
	column int
	isMap  bool
	keys   int
	// path is the length of the keys that lead to its latest value.
	path int
	// valued says that the latest entry in braces has had its colon.
	valued bool
}

// shape follows a file's tokens, to hold it to the limits.
type shape struct {
	open             []level
	empty, documents int
}

func checkShape(name string, tokens token.Tokens) error {
	const maxDocuments = 8 // a file holds one, but empty ones do no harm
	s := shape{open: []level{{column: -1}}}
	var previous *token.Token
	for _, t := range tokens {
		if t.Type == token.CommentType {
			continue
		}
		s.take(previous, t)
		previous = t
		at, top := Pos{File: name, Line: t.Position.Line}, s.top()
		switch {
		case len(s.open)-1 > maxDepth:
			return at.Errorf("values are nested more than %d deep", maxDepth)
		case top.keys > maxKeys:
			return at.Errorf("more than %d keys stand together", maxKeys)
		case top.path > maxPath:
			return at.Errorf("the keys that lead here are longer than %d bytes in all", maxPath)
		case s.empty > maxEmpty:
			return at.Errorf("more than %d values are left empty", maxEmpty)
		case s.documents > maxDocuments:
			return at.Errorf("another YAML document starts here; a file holds one")
		}
	}
	return nil
}

func (s *shape) top() *level { return &s.open[len(s.open)-1] }

func (s *shape) take(previous, t *token.Token) {
	switch t.Type {
	case token.DocumentHeaderType, token.DocumentEndType:
		s.documents++
	case token.SequenceStartType, token.MappingStartType:
		s.open = append(s.open, level{isMap: t.Type == token.MappingStartType, path: s.top().path})
	case token.CollectEntryType, token.SequenceEndType, token.MappingEndType:
		s.endEntry(previous, t)
	case token.SequenceEntryType, token.MappingKeyType:
		s.enterBlock(t.Position.Column, t.Type == token.MappingKeyType)
		s.countEmpty(t, t.Position.Column+1)
	case token.MappingValueType:
		if previous != nil {
			s.takeKey(previous, t)
		}
	}
}

func (s *shape) endEntry(previous, t *token.Token) {
	top := s.top()
	if top.column != 0 {
		return
	}
	if top.isMap && !top.valued && previous.Type != token.MappingStartType && previous.Type != token.CollectEntryType {
		s.empty++
	}
	top.valued = false
	if t.Type != token.CollectEntryType {
		s.open = s.open[:len(s.open)-1]
	}
}

func (s *shape) takeKey(key, colon *token.Token) {
	s.enterBlock(key.Position.Column, true)
	top := s.top()
	top.valued = true
	if top.isMap {
		top.keys++
	}
	top.path = s.open[len(s.open)-2].path + len(strings.TrimSpace(key.Value))
	s.countEmpty(colon, key.Position.Column)
}

// enterBlock closes the blocks that an entry at a column ends, and opens its own if that is new.
func (s *shape) enterBlock(column int, isMap bool) {
	if s.top().column == 0 {
		return
	}
	column = max(column, 1)
	// A list may stand at the column of its key.
	for s.top().column > column || s.top().column == column && isMap && !s.top().isMap {
		s.open = s.open[:len(s.open)-1]
	}
	if s.top().column < column || s.top().isMap != isMap {
		s.open = append(s.open, level{column: column, isMap: isMap, path: s.top().path})
	}
}

// countEmpty counts the value after a colon or a dash, if there is none. On a later line it would be
// indented past column, or be a list that starts there.
func (s *shape) countEmpty(mark *token.Token, column int) {
	next := mark.Next
	for next != nil && (next.Type == token.CommentType || next.Type == token.TagType || next.Type == token.AnchorType || next.Prev.Type == token.AnchorType) {
		next = next.Next
	}
	switch {
	case next == nil:
	case next.Type == token.CollectEntryType || next.Type == token.MappingEndType || next.Type == token.SequenceEndType:
		s.empty++
	case s.top().column == 0 || next.Position.Line == mark.Position.Line:
	case next.Position.Column < column:
		s.empty++
	case next.Position.Column == column && mark.Type == token.MappingValueType && next.Type != token.SequenceEntryType:
		s.empty++
	}
}
