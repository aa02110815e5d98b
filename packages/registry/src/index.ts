/// <reference lib="esnext.disposable" preserve="true" />
// `isokafka/registry`: Avro, Protobuf and JSON Schema, through Confluent's schema registry API.

export type {
  AvroOptions,
  DecoderOptions,
  JsonSchemaOptions,
  ProtobufOptions,
  RegistryAuth,
  RegistryOptions,
  SubjectStrategy,
} from "./options.ts";
export { RegistryError } from "./registry-error.ts";
export { createRegistry, type Registry } from "./registry.ts";
export type {
  Compatibility,
  RegisteredSchema,
  SchemaInput,
  SchemaReference,
  SchemaType,
  SubjectVersion,
} from "./schemas.ts";
