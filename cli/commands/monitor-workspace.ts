import { azJson } from './monitor-az';

export interface Workspace {
  subscription: string;
  group: string;
  name: string;
  location: string;
  /** Its GUID, by which it is queried. */
  customerId?: string;
}

interface Resource {
  id: string;
  location: string;
  customerId?: string;
  properties?: { WorkspaceResourceId?: string; customerId?: string };
}

const GUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const RESOURCE_ID =
  /^\/subscriptions\/([^/]+)\/resourceGroups\/([^/]+)\/providers\/microsoft\.(?:insights\/components|operationalinsights\/(workspaces))\/([^/]+)$/i;

function idOf(text: string, subscription: string | undefined): string {
  if (RESOURCE_ID.test(text)) return text;
  if (text.includes('/')) throw new Error(`"${text}" is no Application Insights resource or Log Analytics workspace`);
  const scope = subscription ? [`--subscription=${subscription}`] : [];
  // The CLI puts a name into a filter as it is, so names are compared here.
  const found = GUID.test(text)
    ? azJson<Resource[]>(['monitor', 'log-analytics', 'workspace', 'list', ...scope]).filter(
        ({ customerId }) => customerId?.toLowerCase() === text.toLowerCase(),
      )
    : ['Microsoft.Insights/components', 'Microsoft.OperationalInsights/workspaces']
        .flatMap((type) => azJson<Resource[]>(['resource', 'list', `--resource-type=${type}`, ...scope]))
        .filter(({ id }) => RESOURCE_ID.exec(id)?.[4]?.toLowerCase() === text.toLowerCase());
  if (found.length === 1) return found[0]!.id;
  throw new Error(
    found.length === 0
      ? `This subscription has no Application Insights resource or workspace "${text}". Try --subscription.`
      : `Several resources are named "${text}". Give one of these instead: ${found.map(({ id }) => id).join(' ')}`,
  );
}

function describe(id: string): Workspace {
  const [, subscription = '', group = '', isWorkspace, name = ''] = RESOURCE_ID.exec(id) ?? [];
  const { location, properties } = azJson<Resource>(['resource', 'show', `--ids=${id}`]);
  if (isWorkspace) return { subscription, group, name, location, customerId: properties?.customerId };
  if (!properties?.WorkspaceResourceId)
    throw new Error(`"${name}" is a classic Application Insights resource. Migrate it to a workspace first.`);
  return describe(properties.WorkspaceResourceId);
}

/** Finds a workspace from its name, resource id or GUID, or from the name or id of Application Insights. */
export const findWorkspace = (text: string, subscription?: string): Workspace => describe(idOf(text, subscription));
