import { systemClock } from "#core/base/clock.ts";
import { ignore } from "#core/base/waiting.ts";
import { snapshot } from "#core/produce/snapshot.ts";
import type { Serializer, SerializerContext } from "#core/records/serializers.ts";
import type { RegistryContext } from "./registry-context.ts";
import { maxCachedSchemas } from "./schema-cache.ts";
import type { Writer, WriterSettings } from "./subject-writer.ts";

/** Writes each topic's records by its subject's schema. Once that is known, it needs no promise. */
export function createEncoder(
  registry: RegistryContext,
  settings: WriterSettings,
): Serializer<unknown>["serialize"] {
  const newWriters = () => new Map<string, Writer | Promise<Writer>>();
  const byField = { key: newWriters(), value: newWriters() };

  async function open(context: SerializerContext): Promise<Writer> {
    const { openWriter } = await registry.load(() => import("./subject-writer.ts"));
    return openWriter(registry, settings, context);
  }

  function start({ topic, field }: SerializerContext): Promise<Writer> {
    const writers = byField[field];
    if (writers.size >= maxCachedSchemas) writers.clear();
    const opening = open({ topic, field });
    writers.set(topic, opening);
    opening.then(
      (writer) => writers.set(topic, writer),
      () => writers.delete(topic),
    );
    return opening;
  }

  /** Records go on with the version that they have, so a registry that is down stops no producer. */
  function refresh(stale: Writer, { topic, field }: SerializerContext): void {
    stale.staleAt = Infinity;
    open({ topic, field })
      .then((writer) => byField[field].set(topic, writer), ignore)
      .finally(() => (stale.staleAt = systemClock.now() + registry.latestMaxAgeMs))
      .catch(ignore);
  }

  return (value, context) => {
    const writer = byField[context.field].get(context.topic) ?? start(context);
    if (writer instanceof Promise) {
      // The caller may change it once `send` has returned.
      const recall = snapshot(value);
      return writer.then((opened) => opened.write(recall(), context));
    }
    if (writer.staleAt !== Infinity && systemClock.now() >= writer.staleAt)
      refresh(writer, context);
    return writer.write(value, context);
  };
}
