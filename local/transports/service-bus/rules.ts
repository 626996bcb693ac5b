// Which messages of its topic a subscription takes: https://learn.microsoft.com/azure/service-bus-messaging/topic-filters
import rhea from 'rhea';
import { compare, SYSTEM_FIELDS, valueOf } from './conditions';
import type { EntityProperties } from './entities';
import type { Action } from './sql';
import { changed, type Message } from './wire';

export interface Rule {
  name: string;
  matches(message: Message): boolean;
  action?: Action;
}

/** @param fields by their names in `SYSTEM_FIELDS`, in any letter case */
export const correlationFilter =
  (fields: Record<string, string | null | undefined>, properties: Record<string, unknown>): Rule['matches'] =>
  (message) =>
    Object.entries(fields).every(
      ([name, value]) => !value || message[SYSTEM_FIELDS[name.toLowerCase() as keyof typeof SYSTEM_FIELDS]] === value,
    ) &&
    Object.entries(properties).every(([name, value]) =>
      compare(valueOf({ name }), '=', () =>
        typeof value === 'number' ? rhea.types.wrap_double(value) : rhea.types.wrap(value),
      )(message),
    );

/** The rules without an action give one copy between them, and each with an action gives its own. No rules take everything. */
export const selectBy =
  (rules: readonly Rule[]): EntityProperties['select'] =>
  (message) => {
    const matched = rules.filter((rule) => rule.matches(message));
    const acted = matched.flatMap(({ name, action }) => (action ? changed(action(message), { RuleName: name }) : []));
    return rules.length === 0 || matched.length > acted.length ? [message, ...acted] : acted;
  };
