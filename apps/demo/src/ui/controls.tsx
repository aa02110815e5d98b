import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { hrefOf, navigate, type Route } from "../app/route.ts";
import { useShortcut } from "../app/use-shortcut.ts";
import { Icon, type IconName } from "./icon.tsx";
import { toast } from "./toast.tsx";

interface ButtonProps {
  children?: ComponentChildren;
  icon?: IconName;
  /** For a button that shows only an icon. */
  label?: string;
  kind?: "primary" | "danger";
  submits?: boolean;
  disabled?: boolean;
  isPressed?: boolean;
  /** Why it may not be used. It can still take the focus, so that everyone can find that out. */
  forbidden?: string;
  shortcut?: string;
  onClick?: () => void;
}

export function Button(props: ButtonProps): VNode {
  const { children, icon, label, kind = "", forbidden, shortcut } = props;
  const reasonId = useId();
  const activate = (): void => (forbidden ? toast(forbidden) : props.onClick?.());
  useShortcut(shortcut, activate);
  const button = (
    <button
      type={props.submits ? "submit" : "button"}
      class={`button ${children ? kind : "bare"}`}
      title={label}
      aria-label={label}
      aria-pressed={props.isPressed}
      aria-keyshortcuts={shortcut}
      aria-disabled={forbidden ? true : undefined}
      aria-describedby={forbidden && reasonId}
      disabled={props.disabled}
      onClick={activate}
    >
      {icon && <Icon name={forbidden ? "lock" : icon} />}
      {children}
    </button>
  );
  if (!forbidden) return button;
  return (
    <span class="explained">
      {button}
      <span role="tooltip" id={reasonId}>
        {forbidden}
      </span>
    </span>
  );
}

interface LinkProps {
  to: Route;
  children: ComponentChildren;
  class?: string;
  isCurrent?: boolean;
}

export function Link({ to, children, isCurrent, ...rest }: LinkProps): VNode {
  const onClick = (event: MouseEvent): void => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
  };
  return (
    <a href={hrefOf(to)} aria-current={isCurrent ? "page" : undefined} onClick={onClick} {...rest}>
      {children}
    </a>
  );
}

interface SettledInputProps {
  label: string;
  value: string | undefined;
  /** Called once typing pauses, or on Enter. */
  onSettle: (value: string) => void;
  onEnter?: (value: string) => void;
  type?: "search" | "text" | "datetime-local";
  placeholder?: string;
  class?: string;
  shortcut?: string;
}

const settleMs = 250;

/** An input for a value in the URL, where each change starts some work. */
export function SettledInput(props: SettledInputProps): VNode {
  const { label, value = "", onSettle, type = "text", shortcut } = props;
  const input = useRef<HTMLInputElement>(null);
  const [draft, setDraft] = useState<string>();
  useShortcut(shortcut, () => input.current?.select());

  const settle = (): void => {
    if (draft === undefined) return;
    onSettle(draft);
    setDraft(undefined);
  };
  useLayoutEffect(() => {
    const timer = setTimeout(settle, settleMs);
    return () => clearTimeout(timer);
  }, [draft]);

  return (
    <span class={`settled ${type} ${props.class ?? ""}`}>
      {type === "search" && <Icon name="search" />}
      <input
        ref={input}
        type={type as "text"}
        step={type === "datetime-local" ? 1 : undefined}
        aria-label={label}
        aria-keyshortcuts={shortcut}
        placeholder={props.placeholder ?? label}
        title={label}
        spellcheck={false}
        value={draft ?? value}
        onInput={(event) => setDraft(event.currentTarget.value)}
        onKeyDown={(event) => {
          if (event.key !== "Enter") return;
          settle();
          props.onEnter?.(event.currentTarget.value);
        }}
      />
    </span>
  );
}

interface SegmentsProps<Choice extends string> {
  label: string;
  choices: Readonly<Record<Choice, string>>;
  value: Choice;
  onChange: (choice: Choice) => void;
}

export function Segments<Choice extends string>(props: SegmentsProps<Choice>): VNode {
  return (
    <div class="segments" role="group" aria-label={props.label}>
      {(Object.keys(props.choices) as Choice[]).map((choice) => (
        <button
          key={choice}
          type="button"
          aria-pressed={choice === props.value}
          onClick={() => props.onChange(choice)}
        >
          {props.choices[choice]}
        </button>
      ))}
    </div>
  );
}
