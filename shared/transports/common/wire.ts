import { processWide } from '../../core/state';
import type { Broker } from './message';

/** Messages as the broker's client is to get them, with their context. */
export interface Parcel {
  broker: Broker;
  target: string;
  messages: readonly unknown[];
}

/** Every publisher of ours sends through this. The test kit puts its recorder here, in place of the brokers. */
export const wire = processWide('wire', () => ({
  /** Gives whether `send` was called. */
  transmit: async (_parcel: Parcel, send: () => Promise<unknown>): Promise<boolean> => {
    await send();
    return true;
  },
}));
