package api

import (
	_ "embed"
	"net/http"
)

const documentPath = "/api/v1/openapi.json"

//go:generate go test -run TestDocumentIsUpToDate -update

// openAPIDocument is made from openapi.in.yaml and the types of the bodies.
//
//go:embed openapi.json
var openAPIDocument []byte

func (s *server) document(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(openAPIDocument) // A client that left needs no answer.
}
