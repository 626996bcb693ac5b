import type { RowStore } from '../../local/ingestion/row-store';
import type { Pages } from '../../local/stack/routes';
import { serveViewer } from '../viewer/routes';

/** The viewer of a local stack. */
export const pages =
  (rows: RowStore): Pages =>
  (request, response) =>
    serveViewer(rows, new URL(request.url!, 'http://localhost'), request, response);
