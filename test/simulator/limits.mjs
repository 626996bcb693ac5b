// The platform's limits, as docs/verdicts.md gives them. Times are in milliseconds.
export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

/** When every scenario begins. */
export const EPOCH = Date.UTC(2026, 2, 2, 9);
/** How long a message may lie untaken, or a failed delivery wait for the next. */
export const PATIENCE = 15 * MINUTE;
/** How late a row may arrive. */
export const DELAY = 3 * SECOND;

export const DELIVERIES = { busQueue: 10, busTopic: 10, queue: 5, grid: 30, hub: 1 };
export const GRID_LIFETIME = 24 * HOUR;
/** The last is repeated. */
export const GRID_PAUSES = [10, 30, 60, 300, 600, 1800, 3600, 10_800, 21_600, 43_200].map((s) => s * SECOND);
