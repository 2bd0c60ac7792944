"""JSON Schemas, for editors and for programs that read results."""

from typing import Any

from pydantic import ConfigDict, Field, TypeAdapter, create_model, with_config
from pydantic.json_schema import GenerateJsonSchema

from cocval.keys.section import one_of
from cocval.modelfile.model_file import ModelFile
from cocval.models.keys import model_section
from cocval.models.registry import MODELS
from cocval.result import NOT_IN_JSON, SCHEMA_VERSION, Period, Valuation


class _Generator(GenerateJsonSchema):
    def generate(self, schema: Any, mode: Any = "validation") -> dict[str, Any]:
        return {"$schema": self.schema_dialect, **super().generate(schema, mode)}

    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        # Alternatives may overlap, as a percentage does with a formula.
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def dataclass_args_schema(self, schema: Any) -> dict[str, Any]:
        return super().dataclass_args_schema(
            schema | {"fields": [f for f in schema["fields"] if f["name"] not in NOT_IN_JSON]}
        )

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def model_file_schema() -> dict[str, Any]:
    kinds = one_of("type", {kind: model_section(kind) for kind in MODELS})
    model = (kinds, Field(description=ModelFile.model_fields["model"].description))
    whole = create_model("ModelFile", __base__=ModelFile, __doc__=ModelFile.__doc__, model=model)
    return whole.model_json_schema(schema_generator=_Generator)


def result_schema() -> dict[str, Any]:
    for documented in (Valuation, Period):
        with_config(ConfigDict(use_attribute_docstrings=True, arbitrary_types_allowed=True))(documented)
    schema = TypeAdapter(Valuation).json_schema(mode="serialization", schema_generator=_Generator)
    versions = {"schema_version": {"const": SCHEMA_VERSION}, "version": {"type": "string"}}
    properties, required = versions | schema["properties"], [*versions, *schema["required"]]
    return schema | {"title": "Result", "properties": properties, "required": required}
