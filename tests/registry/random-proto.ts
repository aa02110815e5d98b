// Seeded random `.proto` files, whose few names make scopes hide one another.

import { seededRandom } from "../chaos/faults.ts";
import { range } from "../support/kafka.ts";

const scalars =
  "double float int32 int64 uint32 uint64 sint32 sint64 fixed32 fixed64 sfixed32 sfixed64 bool string bytes".split(
    " ",
  );
const defaults = {
  int32: "-0x1F",
  uint64: "017",
  double: "-inf",
  float: "1e3",
  bool: "true",
  string: `"a\\n\\x41" 'é\\u00e9'`,
  bytes: '"\\377\\0z\\\\"',
};

export function randomProto(seed) {
  const random = seededRandom(seed);
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const syntax = pick(["proto2", "proto3", "2023"]);
  const packageName = `p${seed}.q`;
  const types = [];

  function outline(path, depth) {
    const names = ["A", "B", "C"].filter(
      () => random() < (depth === 0 ? 0.9 : depth < 3 ? 0.35 : 0),
    );
    return names.map((name) => {
      const type = { name, path: [...path, name], isEnum: random() < 0.25 };
      types.push(type);
      return Object.assign(type, { inner: type.isEnum ? [] : outline(type.path, depth + 1) });
    });
  }

  /** A relative name, where the innermost scope that has its first part is the right one. */
  function nameFrom(scope, { path }) {
    const start = pick(range(path.length));
    const has = (outer) =>
      types.some((each) => each.path.join() === [...outer, path[start]].join());
    const found = range(scope.length + 1)
      .map((each) => scope.slice(0, scope.length - each))
      .find(has);
    if (found?.join() === path.slice(0, start).join()) return path.slice(start).join(".");
    return `${pick([`.${packageName}`, packageName, "q"])}.${path.join(".")}`;
  }

  function field(scope, number, isInOneof) {
    const target = random() < 0.4 ? pick(types) : undefined;
    const type = target ? nameFrom(scope, target) : pick([...scalars, "google.protobuf.Timestamp"]);
    const name = pick(["f", "some_name_", "x_y"]) + number;
    if (!isInOneof && random() < 0.15)
      return `map<${pick(["string", "sint64", "bool"])}, ${type}> ${name} = ${number};`;
    const labels = {
      proto2: ["optional", "required", "repeated"],
      proto3: ["", "optional", "repeated"],
      2023: ["", "repeated"],
    };
    const label = isInOneof ? "" : pick(labels[syntax]);
    if (syntax === "proto2" && random() < 0.1)
      return `${label} group G${number} = ${number} { optional int32 v = 1; }`;
    const isNumeric = target?.isEnum || scalars.slice(0, -2).includes(type);
    const isMessage = !target?.isEnum && !scalars.includes(type);
    const options = [
      `json_name = "j${number}"`,
      "deprecated = true",
      label === "repeated" &&
        isNumeric &&
        (syntax === "2023"
          ? "features.repeated_field_encoding = EXPANDED"
          : `packed = ${pick([true, false])}`),
      syntax === "2023" && isMessage && "features = { message_encoding: DELIMITED }",
      syntax === "2023" &&
        !label &&
        !isInOneof &&
        scalars.includes(type) &&
        !defaults[type] &&
        "features.field_presence = IMPLICIT",
      syntax !== "proto3" &&
        label !== "repeated" &&
        defaults[type] &&
        `default = ${defaults[type]}`,
    ].filter((each) => each && random() < 0.4);
    return `${label} ${type} /* a } note */ ${name} = ${pick([number, `0x${number.toString(16)}`])} ${options.length > 0 ? `[${options.join(", ")}]` : ""}; // "note\n`;
  }

  function declare({ name, path, isEnum, inner }) {
    if (isEnum)
      return `enum ${name} { option allow_alias = true; ${name}_0 = 0; ${name}_1 = -1; ${name}_2 = -1 [deprecated = true]; reserved 5 to max; }`;
    const parts = range(pick([0, 2, 6]), 1).map((number) =>
      random() < 0.2
        ? `oneof o${number} { ${field(path, number, true)} ${field(path, number + 100, true)} }`
        : field(path, number, false),
    );
    for (const each of inner) parts.splice(pick(range(parts.length + 1)), 0, declare(each));
    return `message ${name} { ${parts.join("\n")} reserved 50, 60 to 70; ; }`;
  }

  const top = outline([], 0);
  return `\ufeff${syntax === "2023" ? "edition" : "syntax"} = "${syntax}";\r\npackage ${packageName};
    import "google/protobuf/timestamp.proto"; option java_package = "a.b";
    ${top.map(declare).join("\n")}
    service S { rpc Call (google.protobuf.Timestamp) returns (stream google.protobuf.Timestamp) { option deprecated = true; } }`;
}
