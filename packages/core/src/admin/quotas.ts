import { printable, quote } from "../base/describe.ts";
import {
  aBoolean,
  aListOf,
  aName,
  anObject,
  invalidOption,
  rule,
  shaped,
  type Rule,
} from "../base/options.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { toController } from "../cluster/routing.ts";
import { AlterClientQuotas } from "../protocol/generated/alter-client-quotas.ts";
import { DescribeClientQuotas } from "../protocol/generated/describe-client-quotas.ts";
import { checkDistinct, warnIfUndefined, type AdminContext } from "./admin-context.ts";
import {
  callController,
  callEach,
  checkOptions,
  readAnswers,
  refusalIn,
  throwIfRefused,
  type ValidateOptions,
} from "./calls.ts";

/**
 * Who a quota is for: a user, a client id, the two together, or an address. `null` is the default
 * for all who have no quota of their own.
 */
export interface QuotaEntity {
  user?: string | null;
  clientId?: string | null;
  /** Needs Kafka 2.8. */
  ip?: string | null;
}

export interface EntityQuotas {
  entity: QuotaEntity;
  /** By Kafka's name, such as `producer_byte_rate`. */
  quotas: Record<string, number>;
}

export interface ListQuotasOptions extends WaitOptions {
  /** Leaves out entities that have more parts than the filter. Default `false`. */
  exact?: boolean;
}

/** Quotas that it does not name stay as they are. */
export interface QuotaChange {
  entity: QuotaEntity;
  /** Such as `{ producer_byte_rate: 1_000_000 }`. */
  set?: Readonly<Record<string, number>>;
  /** Names of quotas to lift. */
  delete?: readonly string[];
}

interface WirePart {
  entityType: string;
  entityName: string | null;
}

const entityTypes = { user: "user", clientId: "client-id", ip: "ip" };
const matchTypes = { name: 0, default: 1 };

const aPart = /* @__PURE__ */ rule(
  "a name, or null for the default",
  (value) => value === null || (typeof value === "string" && value !== ""),
);
const anEntity = /* @__PURE__ */ shaped<QuotaEntity>({ user: aPart, clientId: aPart, ip: aPart });
const aRate = /* @__PURE__ */ rule(
  "a number above zero",
  (value) => Number.isFinite(value) && (value as number) > 0,
);

const aChange: Rule = (value, path) => {
  const rules = { entity: anEntity, set: anObject, delete: aListOf(aName, true) };
  shaped<QuotaChange>(rules, "entity")(value, path);
  const { entity, set = {}, delete: lifted = [] } = value as QuotaChange;
  if (toParts(entity).length === 0)
    throw invalidOption(`${path}.entity needs a user, a clientId or an ip.`);
  for (const [name, rate] of Object.entries(set)) aRate(rate, `${path}.set[${quote(name)}]`);
  const names = [...Object.keys(set), ...lifted];
  if (names.length === 0) throw invalidOption(`${path} changes nothing.`);
  checkDistinct(names, path);
};

function toParts(entity: QuotaEntity): WirePart[] {
  return Object.entries(entityTypes).flatMap(([field, entityType]) => {
    const entityName = entity[field as keyof QuotaEntity];
    return entityName === undefined ? [] : [{ entityType, entityName }];
  });
}

function fromParts(parts: WirePart[]): QuotaEntity {
  const fieldOf = (type: string): string => (type === entityTypes.clientId ? "clientId" : type);
  return Object.fromEntries(parts.map((part) => [fieldOf(part.entityType), part.entityName]));
}

/** Such as `client-id "app", user null`. */
function keyOf(parts: WirePart[]): string {
  return parts
    .map(({ entityType, entityName }) => `${entityType} ${JSON.stringify(entityName)}`)
    .sort()
    .join(", ");
}

const changeKey = ({ entity }: QuotaChange): string => keyOf(toParts(entity));

export async function listQuotas(
  context: AdminContext,
  filter: QuotaEntity = {},
  options: ListQuotasOptions = {},
): Promise<EntityQuotas[]> {
  anEntity(filter, "listQuotas: filter");
  checkOptions("listQuotas", options, { exact: aBoolean });
  const components = toParts(filter).map(({ entityType, entityName }) => ({
    entityType,
    matchType: entityName === null ? matchTypes.default : matchTypes.name,
    match: entityName,
  }));
  return callController(context, "list quotas", options, async (broker, signal) => {
    const reply = await broker.send(
      DescribeClientQuotas,
      { components, strict: options.exact },
      { signal, needs: { version: 0, feature: "Listing quotas" } },
    );
    throwIfRefused(context.cluster, broker, reply, "list quotas");
    return (reply.entries ?? [])
      .sort((left, right) => (keyOf(left.entity) < keyOf(right.entity) ? -1 : 1))
      .map(({ entity, values }) => ({
        entity: fromParts(entity),
        quotas: Object.fromEntries(values.map(({ key, value }) => [key, value])),
      }));
  });
}

export async function alterQuotas(
  context: AdminContext,
  changes: readonly QuotaChange[],
  options: ValidateOptions = {},
): Promise<QuotaEntity[]> {
  aListOf(aChange, true)(changes, "alterQuotas: changes");
  checkOptions("alterQuotas", options, { validateOnly: aBoolean });
  checkDistinct(changes.map(changeKey), "alterQuotas");
  for (const [index, { entity }] of changes.entries()) {
    const path = `alterQuotas: changes[${index}].entity`;
    // An address combines with neither of the others, so beside one they widen nothing.
    if (entity.ip !== undefined) continue;
    warnIfUndefined(context, entity, "user", path, "the change is for every user of the client id");
    warnIfUndefined(context, entity, "clientId", path, "the change is for all the user's clients");
  }
  const { cluster } = context;
  return callEach<QuotaChange, QuotaEntity>(
    context,
    "alter quotas",
    changes,
    options,
    toController(cluster),
    async (broker, items, { signal }) => {
      const entries = items.map(({ entity, set = {}, delete: lifted = [] }) => ({
        entity: toParts(entity),
        ops: [
          ...Object.entries(set).map(([key, value]) => ({ key, value })),
          ...lifted.map((key) => ({ key, remove: true })),
        ],
      }));
      const reply = await broker.send(
        AlterClientQuotas,
        { entries, validateOnly: options.validateOnly },
        { signal, needs: { version: 0, feature: "Altering quotas" } },
      );
      const answers = reply.entries.map((answer) => [keyOf(answer.entity), answer] as const);
      return readAnswers(broker, items, changeKey, answers, (answer, change) => {
        const action = `alter the quotas of ${printable(changeKey(change))}`;
        return refusalIn(cluster, broker, answer, action) ?? change.entity;
      });
    },
  );
}
