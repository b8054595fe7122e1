package testnet

import "github.com/portlab-ss7/portlab/testnet/internal/traffic/model"

// Model describes a published closed form.
//
// Fields: Name, Summary, Source string; Parameters []ModelParameter.
type Model = model.Model

// ModelResult holds a model's figures. None is measured.
//
// Fields: Model, Source string; Parameters map[string]float64; Figures []ModelFigure.
type ModelResult = model.Result

// Models returns the published closed forms.
func Models() []Model { return model.All() }

// EvaluateModel works out one of the [Models]. Parameters that are not given take their defaults.
func EvaluateModel(name string, parameters map[string]float64) (*ModelResult, error) {
	r, err := model.Evaluate(name, parameters)
	if err != nil {
		return nil, badInput{err}
	}
	return r, nil
}
