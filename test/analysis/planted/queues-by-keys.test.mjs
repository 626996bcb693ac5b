// No message but those of the Service Bus SDK carries context, so each hop is joined by ids, writers and business keys.
import { plantInQueues } from './queues.mjs';

await plantInQueues(false);
