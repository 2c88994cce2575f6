package dsmdst

// Settings of the search.
const (
	kAny     = 20
	kDown    = 40
	kRuin    = 20
	kRuinMax = 16
	kSplit   = 20
	kNoise   = 0.3
	kHasty   = 50
	kRise    = 0.3
	kDecay   = 200
	kToward  = 0.5
	kGrow    = 0.5
	kBudget  = 1000
	kTight   = 50
	kProve   = 50
	kFirst   = 8
)
