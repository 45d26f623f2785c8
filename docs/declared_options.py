"""Shows in the Python reference each option of a method that takes declared options.

The reference is read from the source, where such a method has one argument for them all.
"""

import inspect

import griffe


class DeclaredOptions(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        if not any(one.callable_path.endswith(".options.takes") for one in func.decorators):
            return
        method = griffe.dynamic_import(func.path)
        func.docstring.value = inspect.getdoc(method)
        parameters = [
            griffe.Parameter(
                one.name,
                kind=griffe.ParameterKind[one.kind.name.lower()],
                default=None if one.default is one.empty else repr(one.default),
            )
            for one in inspect.signature(method).parameters.values()
        ]
        func.parameters = griffe.Parameters(*parameters)
