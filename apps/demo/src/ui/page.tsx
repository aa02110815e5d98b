import type { ComponentChildren, VNode } from "preact";
import { useEffect } from "preact/hooks";
import type { Route } from "../app/route.ts";
import { Link } from "./controls.tsx";

interface PageHeaderProps {
  title: string;
  parent?: [label: string, route: Route];
  /** Shown beside the title. */
  summary?: ComponentChildren;
  /** The page's actions. */
  children?: ComponentChildren;
}

export function PageHeader({ title, parent, summary, children }: PageHeaderProps): VNode {
  useEffect(() => void (document.title = `${title} · isokafka`), [title]);
  return (
    <div class="page-header">
      <div class="title">
        {parent && (
          <Link to={parent[1]} class="parent">
            {parent[0]}
          </Link>
        )}
        <h1 title={title}>{title}</h1>
        {summary && <span class="summary">{summary}</span>}
      </div>
      <div class="actions">{children}</div>
    </div>
  );
}

export function Figures({ of }: { of: Record<string, ComponentChildren> }): VNode {
  return (
    <dl class="figures">
      {Object.entries(of).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
