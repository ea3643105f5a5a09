"""Write test-vectors/schemas from the models."""

import json
from pathlib import Path

from pydantic.json_schema import GenerateJsonSchema

from stasho_wire import Report
from stasho_wire.conformance.adapter.arguments import RECORDS

SCHEMAS = Path(__file__).parents[2] / "test-vectors" / "schemas"


def _listed(kinds):
    return kinds if isinstance(kinds, list) else [kinds]


class WireSchema(GenerateJsonSchema):
    """The wire form alone, without what only describes the Python classes."""

    def generate(self, schema, mode="validation"):
        return {"$schema": self.schema_dialect, **super().generate(schema, mode)}

    def model_schema(self, schema):
        return {k: v for k, v in super().model_schema(schema).items() if k != "description"}

    def default_schema(self, schema):  # An absent field stays absent.
        return self.generate_inner(schema["schema"])

    def get_flattened_anyof(self, schemas):  # A list of types is easier to read.
        merged = super().get_flattened_anyof(schemas)
        members = merged.get("anyOf", [{}])
        if all(member.keys() == {"type"} for member in members):
            return {"type": [kind for member in members for kind in _listed(member["type"])]}
        return merged

    def field_title_should_be_set(self, schema):
        return False


def schemas():
    """Each schema's text, by file name."""
    texts = {}
    for name, model in {**RECORDS, "report": Report}.items():
        schema = model.model_json_schema(schema_generator=WireSchema)
        texts[f"{name}.schema.json"] = json.dumps(schema, indent=2) + "\n"
    return texts


if __name__ == "__main__":
    for name, text in schemas().items():
        (SCHEMAS / name).write_text(text, newline="\n")
