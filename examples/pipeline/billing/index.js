import { app } from '@azure/functions';
import { ContainerClient } from '@azure/storage-blob';
import { setup } from 'tracehop';
import { monitor } from 'tracehop/monitor';

setup({ contextInBody: true, keys: { orderId: ['orderId', 'data.orderId'] } });
monitor({ onAlert: ({ count, order, reason }) => console.warn(`ALERT: ${count} stuck, such as ${order}. ${reason}`) });

const invoices = new ContainerClient(process.env.AzureWebJobsStorage, 'invoices');

app.eventGrid('invoice', {
  async handler({ data: { orderId } }) {
    const text = JSON.stringify({ orderId, issuedAt: new Date() });
    await invoices.getBlockBlobClient(`${orderId}.json`).upload(text, Buffer.byteLength(text));
  },
});

app.storageBlob('mail', {
  connection: 'AzureWebJobsStorage',
  path: 'invoices/{name}.json',
  handler: (invoice, context) => context.log(`Mailed ${context.triggerMetadata.blobTrigger} (${invoice.length} bytes)`),
});
