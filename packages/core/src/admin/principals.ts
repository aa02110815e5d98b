// A principal is written as Kafka's tools write it: a type, a colon and a name.

import { invalidOption, type Rule } from "../base/options.ts";

export interface WirePrincipal {
  principalType: string;
  principalName: string;
}

export const aPrincipal: Rule = (value, path) => {
  if (typeof value !== "string" || !/^[^:]+:./s.test(value))
    throw invalidOption(`${path} must be a type and a name, such as "User:alice".`);
};

/** The name may have colons of its own. */
export function splitPrincipal(principal: string): WirePrincipal {
  const colon = principal.indexOf(":");
  return { principalType: principal.slice(0, colon), principalName: principal.slice(colon + 1) };
}

export function joinPrincipal({ principalType, principalName }: WirePrincipal): string {
  return `${principalType}:${principalName}`;
}
