import { KafkaError } from "isokafka";
import type { ComponentChildren, VNode } from "preact";
import { explainRefusal } from "../app/policy.ts";
import { useSession } from "../app/session.ts";
import type { Polled } from "../app/use-polled.ts";
import { Button } from "./controls.tsx";
import { Icon, type IconName } from "./icon.tsx";

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error);

interface EmptyProps {
  icon: IconName;
  title: string;
  children?: ComponentChildren;
  action?: ComponentChildren;
}

export function Empty({ icon, title, children, action }: EmptyProps): VNode {
  return (
    <div class="empty">
      <Icon name={icon} />
      <h2>{title}</h2>
      {children && <p>{children}</p>}
      {action}
    </div>
  );
}

export function Loading(): VNode {
  return <div class="loading" role="progressbar" aria-label="Loading" />;
}

/** Nothing while there is no error. */
export function Problem(props: { error: unknown; onRetry?: () => void }): VNode | null {
  const { error, onRetry } = props;
  const { policy } = useSession();
  if (error === undefined) return null;
  const code = error instanceof KafkaError ? error.code : undefined;
  const rules = code && explainRefusal(policy, code);
  return (
    <div class="banner problem" role="alert">
      <Icon name="warning" />
      <div>
        {rules && <strong>{rules} </strong>}
        {messageOf(error)} {code && <code>{code}</code>}
      </div>
      {onRetry && <Button onClick={onRetry}>Try again</Button>}
    </div>
  );
}

/** Shows the data once there is some, below the latest error if there is one. */
export function Loaded<T>(props: {
  from: Polled<T>;
  children: (data: T) => ComponentChildren;
}): VNode {
  const { data, error, reload } = props.from;
  const { client } = useSession();
  // The shell is already saying that.
  const isOutage = data !== undefined && client.status === "reconnecting";
  return (
    <>
      {!isOutage && <Problem error={error} onRetry={reload} />}
      {data === undefined ? error === undefined && <Loading /> : props.children(data)}
    </>
  );
}
