package release

import (
	"go/ast"
	"go/constant"
	"go/types"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
	"golang.org/x/tools/go/types/typeutil"
)

const modulePath = "github.com/mcastd/mcastd"

// module is the type-checked code that users get: the public packages, the program, and all that they import of ours.
type module []*packages.Package

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

func load(t *testing.T, v Version) module {
	t.Helper()
	list := func(args ...string) []string {
		out, err := v.Source.Go(append([]string{"list"}, args...)...)
		must(t, err)
		return strings.Fields(string(out))
	}
	public := slices.DeleteFunc(list("-find", "./..."), isInternal)
	shipped := slices.DeleteFunc(list(append([]string{"-deps"}, public...)...), func(path string) bool { return !strings.HasPrefix(path, modulePath) })
	loaded, err := packages.Load(&packages.Config{
		Mode: packages.NeedName | packages.NeedImports | packages.NeedTypes | packages.NeedSyntax | packages.NeedTypesInfo,
		Dir:  string(v.Source), Env: append(os.Environ(), "GOWORK=off"),
	}, shipped...)
	must(t, err)
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			t.Fatalf("%s: %v", p.PkgPath, p.Errors)
		}
	}
	return loaded
}

// firstArguments lists the constant strings with which functions are called. They are named like "(net/url.Values).Get".
func (m module) firstArguments(functions ...string) (texts []string) {
	for _, p := range m {
		for _, file := range p.Syntax {
			for node := range ast.Preorder(file) {
				call, ok := node.(*ast.CallExpr)
				if !ok || len(call.Args) == 0 {
					continue
				}
				callee, _ := typeutil.Callee(p.TypesInfo, call).(*types.Func)
				if value := p.TypesInfo.Types[call.Args[0]].Value; value != nil && callee != nil && slices.Contains(functions, callee.FullName()) {
					texts = append(texts, constant.StringVal(value))
				}
			}
		}
	}
	return texts
}
