package yamlfile

import (
	"strings"

	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/token"
)

// hiddenColon is a character that YAML does not allow (YAML 1.2, 5.1), and that the lexer takes for a letter.
const hiddenColon = "\uffff"

// tokenize keeps a colon that no space follows inside its value (YAML 1.2, 7.3.3). Anywhere
// within braces the lexer would cut at it, and so make a key of each URL in {url: [nats://a:1]}.
func tokenize(text string) token.Tokens {
	if strings.Contains(text, hiddenColon) {
		return lexer.Tokenize(text)
	}
	tokens := lexer.Tokenize(hideColons(text))
	if hasJoinedKey(tokens) {
		return lexer.Tokenize(text)
	}
	for _, t := range tokens {
		t.Value = strings.ReplaceAll(t.Value, hiddenColon, ":")
		t.Origin = strings.ReplaceAll(t.Origin, hiddenColon, ":")
	}
	return tokens
}

// hideColons hides each colon that cannot end a key. One next to a quote can, as in JSON.
func hideColons(text string) string {
	var out strings.Builder
	out.Grow(len(text))
	for {
		before, after, found := strings.Cut(text, ":")
		out.WriteString(before)
		if !found {
			return out.String()
		}
		key := strings.TrimRight(before, " \t\r\n")
		quoted := strings.HasSuffix(key, `"`) || strings.HasSuffix(key, "'")
		if quoted || after == "" || strings.ContainsAny(after[:1], " \t\r\n,[]{}\"'") {
			out.WriteString(":")
		} else {
			out.WriteString(hiddenColon)
		}
		text = after
	}
}

// hasJoinedKey reports whether a key in braces is joined to its value, as in {count:3}. That is
// one word to YAML, but stored files may have it, and the lexer by itself reads it as it was meant.
func hasJoinedKey(tokens token.Tokens) bool {
	var open []token.Type
	atKey := false
	for _, t := range tokens {
		switch t.Type {
		case token.CommentType:
			continue
		case token.MappingStartType, token.SequenceStartType:
			open = append(open, t.Type)
		case token.MappingEndType, token.SequenceEndType:
			open = open[:max(len(open)-1, 0)]
		default:
			if atKey && t.Indicator != token.QuotedScalarIndicator && strings.Contains(t.Value, hiddenColon) {
				return true
			}
		}
		inBraces := len(open) > 0 && open[len(open)-1] == token.MappingStartType
		atKey = inBraces && (t.Type == token.MappingStartType || t.Type == token.CollectEntryType)
	}
	return false
}
