import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Button } from "./controls.tsx";
import { Problem } from "./states.tsx";

interface DialogProps {
  title: string;
  children: ComponentChildren;
  /** While it is set the dialog stays, so that the outcome of its work is seen. */
  isBusy?: boolean;
  onClose: () => void;
}

/** The browser's own modal dialog, which keeps the focus inside and gives it back afterwards. */
export function Dialog({ title, children, isBusy, onClose }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useLayoutEffect(() => {
    const element = dialog.current!;
    const opener = document.activeElement as HTMLElement | null;
    element.showModal();
    element.querySelector<HTMLElement>("input, textarea")?.focus();
    return () => queueMicrotask(() => opener?.focus());
  }, []);
  return (
    <dialog
      ref={dialog}
      aria-labelledby={titleId}
      onCancel={(event) => isBusy && event.preventDefault()}
      onClose={onClose}
    >
      <header>
        <h2 id={titleId}>{title}</h2>
        <Button icon="close" label="Close" disabled={isBusy} onClick={onClose} />
      </header>
      {children}
    </dialog>
  );
}

interface FormDialogProps extends Omit<DialogProps, "isBusy"> {
  action: string;
  isDangerous?: boolean;
  /** The work changes nothing, so the dialog may be closed in the middle of it. */
  canCancel?: boolean;
  /** The dialog closes if this resolves. If not it shows why, and keeps what was typed. */
  onSubmit: (field: (name: string) => string) => Promise<void>;
}

export function FormDialog(props: FormDialogProps): VNode {
  const { title, children, action, isDangerous, onSubmit, onClose } = props;
  const [state, setState] = useState<{ isBusy?: boolean; error?: unknown }>({});

  const isLocked = state.isBusy && !props.canCancel;

  function submit(form: HTMLFormElement): void {
    if (state.isBusy) return;
    const fields = new FormData(form);
    setState({ isBusy: true });
    onSubmit((name) => (fields.get(name) as string | null) ?? "").then(onClose, (error: unknown) =>
      setState({ error }),
    );
  }

  return (
    <Dialog title={title} isBusy={isLocked} onClose={onClose}>
      <form
        autocomplete="off"
        spellcheck={false}
        onSubmit={(event) => {
          event.preventDefault();
          submit(event.currentTarget);
        }}
        onKeyDown={(event) => {
          if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
          event.preventDefault();
          event.currentTarget.requestSubmit();
        }}
      >
        {children}
        <Problem error={state.error} />
        <footer>
          <Button disabled={isLocked} onClick={onClose}>
            Cancel
          </Button>
          <Button submits kind={isDangerous ? "danger" : "primary"} disabled={state.isBusy}>
            {state.isBusy ? "Working…" : action}
          </Button>
        </footer>
      </form>
    </Dialog>
  );
}

interface FieldProps {
  label: string;
  hint?: string;
  children: ComponentChildren;
}

export function Field({ label, hint, children }: FieldProps): VNode {
  return (
    <div class="field">
      <label>
        <span>{label}</span>
        {children}
      </label>
      {hint && <small>{hint}</small>}
    </div>
  );
}
