import type { Severity } from '../../rows/row';

const NAMES: Record<Severity, string> = {
  trace: 'trace silly',
  debug: 'debug verbose',
  info: 'info information notice http',
  warn: 'warn warning',
  error: 'error err',
  critical: 'critical crit fatal alert emerg emergency',
};
const SEVERITIES = new Map(
  Object.entries(NAMES).flatMap(([severity, names]) => names.split(' ').map((name) => [name, severity as Severity])),
);

/** The severity of a logger's level, by the names that pino, npm and syslog use. */
export const severityNamed = (level: string): Severity | undefined => SEVERITIES.get(level.toLowerCase());
