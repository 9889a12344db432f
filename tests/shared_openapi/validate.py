"""validate.py FOLDER SCHEMA JSON: checks one body against 3GPP's OpenAPI files in FOLDER.

As published, the schemas pass a misspelt optional key and any value of an enumeration. Here each
object is closed to other keys, and each enumeration to other values.
"""

import json
import sys
import uuid

import jsonschema
import yaml

FILES = ["TS29518_Namf_Communication.yaml", "TS29571_CommonData.yaml"]
folder, name, body = sys.argv[1:]


def close(schema):
    if isinstance(schema, list):
        return [close(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if any("enum" in option for option in schema.get("anyOf", [])):
        schema["anyOf"] = [option for option in schema["anyOf"] if "enum" in option]
    if schema.get("type") == "object" and "properties" in schema:
        schema.setdefault("additionalProperties", False)
    return {key: close(value) for key, value in schema.items()}


class Local(jsonschema.RefResolver):
    def resolve_remote(self, uri):
        raise LookupError(f"{uri} is not in the folder")


load = lambda file: yaml.load(open(f"{folder}/{file}", encoding="utf-8"), yaml.CSafeLoader)
store = {file: {"components": {"schemas": close(load(file)["components"]["schemas"])}} for file in FILES}
home = next(file for file in FILES if name in store[file]["components"]["schemas"])
formats = jsonschema.FormatChecker([])
formats.checks("uuid", ValueError)(lambda text: uuid.UUID(text).version == 4)
schema = {"$ref": f"{home}#/components/schemas/{name}"}
validator = jsonschema.Draft4Validator(schema, resolver=Local("", {}, store), format_checker=formats)
for error in validator.iter_errors(json.loads(body)):
    print(error.message)
