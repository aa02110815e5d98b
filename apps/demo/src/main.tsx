import { render } from "preact";
import { Gate, Shell } from "./app/shell.tsx";
import { openSession, SessionContext } from "./app/session.ts";
import { applyStoredTheme } from "./app/theme.ts";

const root = document.querySelector("#app")!;
applyStoredTheme();

openSession().then(
  (session) =>
    render(
      <SessionContext.Provider value={session}>
        <Shell />
      </SessionContext.Provider>,
      root,
    ),
  (error: unknown) => render(<Gate error={error} />, root),
);
