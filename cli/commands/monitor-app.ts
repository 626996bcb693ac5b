import { azJson } from './monitor-az';

/** The function app that calls `monitor()`, and the managed identity under which its timer reads. */
export interface TimerApp {
  name: string;
  principalId?: string;
  /** For an identity that is not the system's. */
  clientId?: string;
}

interface Site {
  id: string;
  identity?: {
    principalId?: string | null;
    userAssignedIdentities?: Record<string, { principalId: string; clientId: string }> | null;
  } | null;
}

const SITE_ID = /^\/subscriptions\/[^/]+\/resourceGroups\/[^/]+\/providers\/microsoft\.web\/sites\/([\w-]+)$/i;
const nameOf = (id: string): string | undefined => SITE_ID.exec(id)?.[1];

function idOf(text: string, subscription: string | undefined): string {
  if (SITE_ID.test(text)) return text;
  if (text.includes('/')) throw new Error(`--app takes a function app's name or resource id, not "${text}"`);
  const scope = subscription ? [`--subscription=${subscription}`] : [];
  const ids = azJson<Site[]>(['resource', 'list', '--resource-type=Microsoft.Web/sites', ...scope])
    .map(({ id }) => id)
    .filter((id) => nameOf(id)?.toLowerCase() === text.toLowerCase());
  if (ids.length === 1) return ids[0]!;
  throw new Error(
    ids.length === 0
      ? `This subscription has no function app "${text}". Give its resource id, or try --subscription.`
      : `Several apps are named "${text}". Give one of these instead: ${ids.join(' ')}`,
  );
}

/** Finds an app by its name or resource id. With `needsRole`, also the identity that is to get the role. */
export function findApp(text: string, subscription: string | undefined, needsRole: boolean): TimerApp {
  const id = idOf(text, subscription);
  const [name, { identity }] = [nameOf(id)!, azJson<Site>(['resource', 'show', `--ids=${id}`])];
  if (!needsRole) return { name };
  if (identity?.principalId) return { name, principalId: identity.principalId };
  const own = Object.values(identity?.userAssignedIdentities ?? {});
  if (own.length === 1) return { name, ...own[0] };
  throw new Error(
    own.length === 0
      ? `The app ${name} has no managed identity. Give it one: az functionapp identity assign --ids ${id}`
      : `The app ${name} has ${own.length} identities. Give one the role Log Analytics Reader on the workspace, ` +
          'set AZURE_CLIENT_ID to its client id, and run this again with --skip-role.',
  );
}
