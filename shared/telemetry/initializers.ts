import { hostname } from 'node:os';
import { clientAddress } from './client-address';
import type { Initializer, Operation } from '../core/contracts';
import { ownKey } from '../core/items';

export interface Identification {
  role?: string;
  version?: string;
  clientAddress: 'masked' | 'full' | 'none';
}

interface Visitor {
  address?: string;
  synthetic?: string;
  session?: string;
}

const VISITOR = ownKey<Visitor>('visitor');
const ROBOTS =
  /AlwaysOn|HealthCheck|ReadyForRequest|Edge Health Probe|Azure Traffic Manager|AppInsights|kube-probe|Pingdom|UptimeRobot|(?:Google|bing)bot/i;

/** Keeps the network and drops the host: 24 bits of IPv4, 48 of IPv6. */
function mask(address: string): string {
  if (!address.includes(':')) return `${address.slice(0, address.lastIndexOf('.'))}.0`;
  return `${address.split('::', 1)[0]!.split(':').slice(0, 3).join(':')}::`;
}

function visitorOf(operation: Operation, options: Identification): Visitor | undefined {
  const { request } = operation;
  let visitor = operation.get(VISITOR);
  if (visitor || !request) return visitor;
  const { headers } = request;
  const address = options.clientAddress === 'none' ? undefined : clientAddress(request);
  visitor = {
    address: address && options.clientAddress === 'masked' ? mask(address) : address,
    synthetic: headers.has('synthetictest-runid')
      ? 'Application Insights Availability Monitoring'
      : ROBOTS.exec(headers.get('user-agent') ?? '')?.[0],
    // The session that Application Insights' browser SDK keeps.
    session: /(?:^|;\s*)ai_session=([\w+/=-]{1,64})/.exec(headers.get('cookie') ?? '')?.[1],
  };
  operation.set(VISITOR, visitor);
  return visitor;
}

/** Role, version, user, session, tenant, client address and synthetic source. None overwrites a value already set. */
export function builtInInitializer(options: Identification): Initializer {
  const instance =
    process.env.WEBSITE_INSTANCE_ID ?? process.env.WEBSITE_POD_NAME ?? process.env.CONTAINER_NAME ?? hostname();
  return function identifyRow(row, operation) {
    row.role ??= options.role;
    row.roleInstance ??= instance;
    row.version ??= options.version;
    if (!operation) return;
    const { userId, sessionId, tenant } = operation.actor;
    const visitor = visitorOf(operation, options);
    row.userId ??= userId;
    row.sessionId ??= sessionId ?? visitor?.session;
    row.clientAddress ??= visitor?.address;
    row.syntheticSource ??= visitor?.synthetic;
    if (tenant !== undefined) row.properties.tenant ??= tenant;
  };
}
