import type { HostConfig } from '../../../shared/internal/host';
import { usesBase64 } from '../../../shared/transports/storage-queue/queue';

export const encode = (body: Buffer, config: HostConfig | undefined): string =>
  body.toString(usesBase64(config) ? 'base64' : 'utf8');
