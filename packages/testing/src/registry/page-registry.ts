import { KafkaError } from "#core/base/kafka-error.ts";
import { buildRegistry, type TestRegistry, type TestRegistryOptions } from "./test-registry.ts";

function listen(): Promise<never> {
  const message = "A page cannot listen on TCP. Give the registry's `options` to createRegistry.";
  return Promise.reject(new KafkaError("UNSUPPORTED_FEATURE", message));
}

/** Makes a test double of Confluent's schema registry, held in memory and ready at once. */
export function createTestRegistry(options: TestRegistryOptions = {}): TestRegistry {
  return buildRegistry(options, listen);
}
