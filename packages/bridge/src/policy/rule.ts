import type { Api, Init, Struct } from "#core/protocol/message.ts";
import type { Access } from "./access.ts";
import { sortBy, type Screen, type Sorted, type TopicEntry } from "./screen.ts";

/** What becomes of a request. */
export type Verdict<Request, Response> =
  /** It goes to the broker, and the reply streams back unread but for the start shown to `peek`. */
  | { forward: Request; peek?: (start: Uint8Array) => void; thenHangUp?: boolean }
  | { answer: Init<Response> };

/** One request under judgement. */
export interface Call<Request, Response> {
  version: number;
  access: Access;
  screen: Screen;
  /** Sends the request, as changed, and gives the broker's reply. */
  ask(this: void, request: Request): Promise<Response>;
  /** Records that all or part of the request is denied. */
  noteDenial(this: void, errorCode: number): void;
}

type Judge<Request, Response> = (
  request: Request,
  call: Call<Request, Response>,
) => Verdict<Request, Response> | Promise<Verdict<Request, Response>>;

export type PolicyRule = [key: number, judge: Judge<Struct, Struct>];

export function ruleFor<Request, Response>(
  api: Api<Request, Response>,
  judge: NoInfer<Judge<Request, Response>>,
): PolicyRule {
  return [api.key, judge as unknown as Judge<Struct, Struct>];
}

/** Denies the whole of a request whose reply has one error code. */
export function deny<Request, Response>(
  call: Call<Request, Response>,
  errorCode: number,
): Verdict<Request, Response> {
  call.noteDenial(errorCode);
  return { answer: { errorCode } as Init<Response> };
}

/** For a request that passes or fails as one. `errorOf` gives zero to let it pass. */
export function wholeRule<Request, Response extends { errorCode: number }>(
  api: Api<Request, Response>,
  errorOf: (request: NoInfer<Request>, access: Access) => number,
): PolicyRule {
  return ruleFor(api, (request, call) => {
    const errorCode = errorOf(request, call.access);
    return errorCode === 0 ? { forward: request } : deny(call, errorCode);
  });
}

type ListField<Message> = {
  [Field in keyof Message]: Message[Field] extends unknown[] ? Field : never;
}[keyof Message];
type ElementOf<List> = List extends (infer Element)[] ? Element : never;

/** Where a request lists its items, where the reply lists their results, and how one is refused. */
export interface Layout<
  Request,
  Response,
  Items extends keyof Request,
  Results extends keyof Response,
> {
  items: Items;
  results: Results;
  refuse(
    item: ElementOf<Request[Items]>,
    errorCode: number,
    version: number,
  ): Init<ElementOf<Response[Results]>>;
  /** Takes out of the broker's reply whatever the caller may not see. */
  censor?(reply: Response, screen: Screen): void | Promise<void>;
}

/** As a broker would: the allowed items are served, and each of the others gets its own error. */
export async function split<
  Request,
  Response,
  Items extends ListField<Request>,
  Results extends ListField<Response>,
>(
  request: Request,
  call: Call<Request, Response>,
  { allowed, denied }: Sorted<NoInfer<ElementOf<Request[Items]>>>,
  layout: Layout<Request, Response, Items, Results>,
): Promise<Verdict<Request, Response>> {
  if (denied.length === 0 && !layout.censor) return { forward: request };
  if (denied[0]) call.noteDenial(denied[0][1]);
  const refusals = denied.map(([item, errorCode]) => layout.refuse(item, errorCode, call.version));
  if (allowed.length === 0) return { answer: { [layout.results]: refusals } as Init<Response> };

  const reply = await call.ask({ ...request, [layout.items]: allowed });
  await layout.censor?.(reply, call.screen);
  const results = [...(reply[layout.results] as unknown[]), ...refusals];
  return { answer: { ...reply, [layout.results]: results } as Init<Response> };
}

/** For a request whose items are judged one by one. `errorOf` gives zero to let one pass. */
export function itemRule<
  Request,
  Response,
  Items extends ListField<Request>,
  Results extends ListField<Response>,
>(
  api: Api<Request, Response>,
  layout: Layout<Request, Response, Items, Results> & {
    errorOf(item: ElementOf<Request[Items]>, access: Access): number;
  },
): PolicyRule {
  return ruleFor(api, (request, call) => {
    const items = request[layout.items] as ElementOf<Request[Items]>[];
    return split(
      request,
      call,
      sortBy(items, (item) => layout.errorOf(item, call.access)),
      layout,
    );
  });
}

/** For a request that lists topics. `errorOf` may refuse them all, whatever they are. */
export function topicRule<
  Request,
  Response,
  Items extends ListField<Request>,
  Results extends ListField<Response>,
>(
  api: Api<Request, Response>,
  layout: Layout<Request, Response, Items, Results> & {
    errorOf?(request: NoInfer<Request>, access: Access): number;
  },
): PolicyRule {
  return ruleFor(api, async (request, call) => {
    const items = request[layout.items] as (ElementOf<Request[Items]> & TopicEntry)[];
    const errorCode = layout.errorOf?.(request, call.access) ?? 0;
    if (errorCode === 0) return split(request, call, await call.screen.sortTopics(items), layout);
    // Answered here even when it lists nothing, since it still names a group or a transaction.
    call.noteDenial(errorCode);
    const refusals = items.map((item) => layout.refuse(item, errorCode, call.version));
    return { answer: { errorCode, [layout.results]: refusals } as Init<Response> };
  });
}

/** The commonest shape of one topic's result. */
export function refusePartitions<Topic extends { partitions: { partitionIndex: number }[] }>(
  topic: Topic,
  errorCode: number,
): Omit<Topic, "partitions"> & { partitions: { partitionIndex: number; errorCode: number }[] } {
  return {
    ...topic,
    partitions: topic.partitions.map(({ partitionIndex }) => ({ partitionIndex, errorCode })),
  };
}
