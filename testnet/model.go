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

type (
	// ModelSweepOptions say which parameter a sweep varies. The zero value gives the curves of the model's source.
	//
	// Fields: Parameter string; From, To float64; Steps int; By string; ByValues []float64.
	ModelSweepOptions = model.SweepOptions
	// ModelSweep holds a model's figures over a range of one parameter. Its WriteHTML draws them.
	//
	// Fields: Model, Source string; Parameters map[string]float64; Parameter, By string; Values []float64; Curves []ModelCurve.
	ModelSweep = model.Sweep
)

// SweepModel works out one of the [Models] over a range of one parameter. The others are as in [EvaluateModel].
func SweepModel(name string, parameters map[string]float64, o ModelSweepOptions) (*ModelSweep, error) {
	s, err := model.Vary(name, parameters, o)
	if err != nil {
		return nil, badInput{err}
	}
	return s, nil
}
