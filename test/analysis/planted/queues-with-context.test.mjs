import { plantInQueues } from './queues.mjs';

await plantInQueues(true);
