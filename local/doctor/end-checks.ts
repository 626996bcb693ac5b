// That an app with business keys says where their work ends. These are notes, since another app may be the one that says it.
import type { AppFiles } from './app-files';
import type { Finding, Found } from './finding';
import { setupCalls } from './imports';
import { literals, propertiesOf } from './syntax';

/** What the host takes for a function's name. An end that fits may be a function of another app. */
const FUNCTION_NAME = /^[a-z][\w-]{0,127}$/i;

export function endChecks({ scripts, settings }: AppFiles): Found {
  const given = [...scripts.values()].flatMap(setupCalls).flatMap((call) => call.arguments.slice(0, 1));
  const options = given.map(propertiesOf);
  const option = (name: string) => options.map((one) => one?.get(name)).find(Boolean);
  const setting = settings.TRACEHOP_ENDS_AT?.trim();
  const ends = (setting || literals(option('endsAt'))?.join())?.split(',').map((name) => name.trim()) ?? [];
  const hasKeys = Boolean(settings.TRACEHOP_KEYS?.trim() || option('keys'));
  const mayHaveEnd = Boolean(setting || option('endsAt')) || options.includes(undefined);
  return [
    hasKeys &&
      !mayHaveEnd && {
        harm: 'note',
        what: 'The app has business keys, and does not say where their work ends. Unless another app does, an order that is dropped without an error can be missed.',
        fix: "In any one app, name the last functions and the time allowed: TRACEHOP_ENDS_AT=ship,refund and TRACEHOP_WITHIN=15m, or setup({ endsAt: ['ship', 'refund'], within: '15m' }).",
      },
    ...ends
      .filter((name) => name && !FUNCTION_NAME.test(name))
      .map((name): Finding => ({
        harm: 'note',
        what: `The end "${name}" cannot be the name of a function, so no order will reach it.`,
        fix: 'Give the names under which the last functions are registered, with commas between them in TRACEHOP_ENDS_AT.',
      })),
  ];
}
