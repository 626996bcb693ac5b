// Hands alerts to the user's callback, and keeps those that it did not take.
import type { Alert } from './options';

export const MAX_ORDERS = 100;
const LIMIT_SECONDS = 30;

/** One alert for each group, so that what is owed to a broken callback stays small. */
export function mergeAlerts(owed: readonly Alert[], fresh: readonly Alert[]): Alert[] {
  const byGroup = new Map(owed.map((alert) => [alert.id, alert]));
  for (const alert of fresh) {
    const { added = 0, orders = [] } = byGroup.get(alert.id) ?? {};
    const all = [...new Set([...orders, ...alert.orders])];
    byGroup.set(alert.id, { ...alert, added: added + alert.added, orders: all.slice(0, MAX_ORDERS) });
  }
  return [...byGroup.values()];
}

/** Calls it for one alert after another, within one time limit. A failure does not hold up the alerts behind it. */
export async function deliver(
  alerts: readonly Alert[],
  onAlert: (alert: Alert) => unknown,
): Promise<{ owed: Alert[]; failure?: Error }> {
  const [untried, failed] = [[...alerts], [] as Alert[]];
  let [failure, timer, isLate] = [undefined as Error | undefined, undefined as NodeJS.Timeout | undefined, false];
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => {
      isLate = true;
      reject(new Error(`it took over ${LIMIT_SECONDS} seconds`));
    }, LIMIT_SECONDS * 1000);
  });
  late.catch(() => undefined);
  for (let alert; !isLate && (alert = untried.shift());) {
    try {
      await Promise.race([onAlert(structuredClone(alert)), late]);
    } catch (cause) {
      failed.push(alert);
      failure ??= new Error('onAlert failed, and will be called again', { cause });
    }
  }
  clearTimeout(timer);
  return { owed: [...untried, ...failed], failure };
}
