import type { Schema } from '../tables/columns';

/** What a query runs against. A resource has the classic tables. */
export interface Scope {
  schema: Schema;
  /** A workspace's GUID, or a resource's id without its first slash. */
  id: string;
  /** For people. */
  name: string;
}

const GUID = '[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}';
const NAME = '[\\p{L}\\p{N}_()-][\\p{L}\\p{N}_.() -]*';
// Not anchored, so that the portal's address of the resource serves too, as does an id that Git Bash took for a path.
const RESOURCE = new RegExp(
  `subscriptions/${GUID}/resourceGroups/${NAME}/providers/microsoft\\.insights/components/(${NAME})(?=/|$)`,
  'iu',
);

function toScope(text: string): Scope {
  if (new RegExp(`^${GUID}$`, 'i').test(text)) return { schema: 'workspace', id: text, name: `workspace ${text}` };
  const [id, name] = RESOURCE.exec(text) ?? [];
  if (id) return { schema: 'classic', id, name: `Application Insights ${name}` };
  throw new Error(
    `--workspace takes a workspace's GUID or the resource id of an Application Insights resource, not "${text}". ` +
      'To find the GUID: az monitor log-analytics workspace list --query "[].[name, customerId]" -o tsv',
  );
}

/** The values of `--workspace`, each of which may be a list with commas. */
export function toScopes(values: readonly string[]): Scope[] {
  const scopes = values.flatMap((value) => value.split(',')).map((text) => toScope(text.trim()));
  return [...new Map(scopes.map((scope) => [scope.id.toLowerCase(), scope])).values()];
}
