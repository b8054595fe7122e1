package dissect

import (
	"bytes"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"strings"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// Limits on a SIP body.
const (
	maxBodyParts = 16
	maxBodyDepth = 2
)

// sipBody adds the fields of the ISUP message in a body of SIP-I or SIP-T, if there is one.
func (m *Message) sipBody(msg *sip.Message) {
	body, parameters := findISUP(msg.Get("Content-Type"), msg.Body, 0)
	if parameters == nil {
		return
	}
	outer := *m
	// RFC 3204 4: the base, or else the version, names the variant.
	switch name := strings.ToLower(parameters["base"] + " " + parameters["version"]); {
	case strings.Contains(name, "ansi"), strings.Contains(name, "gr317"):
		m.variant = mtp3.ANSI
	case strings.Contains(name, "itu"), strings.Contains(name, "etsi"), strings.Contains(name, "ttc"):
		m.variant = mtp3.ITU
	}
	m.enclosed = append([]byte{0, 0}, body...) // the body starts after the CIC
	m.isup(m.enclosed)
	if len(body) > 0 {
		m.add(Encapsulated, m.Type, "")
	}
	if m.Err != nil && outer.Err == nil {
		m.Err = fmt.Errorf("sip: body: %w", m.Err)
	}
	m.Protocol, m.Type, m.Name, m.ISUP = outer.Protocol, outer.Type, outer.Name, nil
}

// Enclosed returns the ISUP message in a SIP body, with a CIC of zero in front, or nil. The caller may keep it.
func (m *Message) Enclosed() []byte { return m.enclosed }

// findISUP returns the first part that is ISUP and the parameters of its type, which are nil if there is none.
func findISUP(contentType string, body []byte, depth int) ([]byte, map[string]string) {
	if len(body) == 0 {
		return nil, nil
	}
	media, parameters, err := mime.ParseMediaType(contentType)
	switch {
	case err != nil:
		return nil, nil
	case media == "application/isup":
		return body, parameters
	case !strings.HasPrefix(media, "multipart/") || depth == maxBodyDepth:
		return nil, nil
	}
	parts := multipart.NewReader(bytes.NewReader(body), parameters["boundary"])
	for range maxBodyParts {
		part, err := parts.NextRawPart()
		if err != nil {
			break
		}
		contents, err := io.ReadAll(part)
		if err != nil {
			break
		}
		found, parameters := findISUP(part.Header.Get("Content-Type"), contents, depth+1)
		if parameters != nil {
			return found, parameters
		}
	}
	return nil, nil
}
