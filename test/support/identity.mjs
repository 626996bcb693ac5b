import { randomUUID } from 'node:crypto';

/** What a data folder's `ingestion.json` holds, with the certificate that was made for the whole run if there is one. */
export async function anyIdentity() {
  const { TEST_IDENTITY } = process.env;
  const certificate = TEST_IDENTITY
    ? JSON.parse(TEST_IDENTITY)
    : await (await import('../../dist/local/ingestion/certificate.js')).newCertificate();
  return { ...certificate, instrumentationKey: randomUUID() };
}
