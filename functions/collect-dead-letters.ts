import { app } from '@azure/functions';
import { currentOperation } from 'tracehop';
import { eachEventGridDeadLetter } from 'tracehop/events';
import { container, ignoreStatuses } from 'tracehop/storage';
import { inParallel } from './gateway/in-parallel';
import { storageOptions } from './gateway/settings';
import { subscriberOfBlob } from './gateway/subscribers';
import { readBlob } from './ledger/payloads';
import { keepLetter } from './letters/keep';

/** Where the subscriptions, the gateway's and its subscribers', put what Event Grid gives up on. */
const givenUp = container(storageOptions('deadLetters', 'event-grid'));

async function collect(name: string): Promise<void> {
  const blob = await readBlob(givenUp, name);
  if (!blob) return;
  const subscriber = subscriberOfBlob(name);
  await eachEventGridDeadLetter(
    blob.bytes,
    (letter) => keepLetter(letter, { arrivedAt: new Date(letter.event.enqueuedAt ?? Date.now()), subscriber }),
    { subscription: subscriber },
  );
  await ignoreStatuses([404], (await givenUp()).deleteBlob(name));
}

app.timer('collectDeadLetters', {
  schedule: '0 * * * * *',
  async handler() {
    for await (const { segment } of (await givenUp()).listBlobsFlat().byPage({ maxPageSize: 200 })) {
      if (currentOperation().signal.aborted) return;
      await inParallel(segment.blobItems, ({ name }) => collect(name));
    }
  },
});
