import Negotiator from 'negotiator';
import { currentOperation } from '../../core/scope';
import { currentRequest } from './middleware';
import { HttpError } from '../../transports/common/http-problem';

/** The offered type that `Accept` likes best, the first on a tie. Adds `Vary: Accept`, and throws a 406 if none will do. */
export function negotiate<const Type extends string>(offers: readonly Type[]): Type {
  currentOperation().onResponseStarting(({ headers }) => headers.append('vary', 'Accept'));
  // Every answer is UTF-8, and a charset in a range would keep it from matching.
  const accept =
    currentRequest()
      .headers.get('accept')
      ?.replace(/;\s*charset="?utf-8"?/gi, '') || '*/*';
  const chosen = new Negotiator({ headers: { accept } }).mediaType([...offers]);
  if (!chosen) throw new HttpError(406, `Accept: none of its types is on offer; use ${offers.join(', ')}`);
  return chosen as Type;
}

/** The API version that `apiVersion()` chose, and the content type to answer with. */
export interface Version<Number extends number> {
  version: Number;
  contentType: string;
}

/**
 * Chooses among `application/vnd.<vendor>.v<N>+json`. Plain JSON, and any of `otherTypes`, mean the first version, so
 * that a new version never changes what an old client gets.
 */
export function apiVersion<const Number extends number>(
  vendor: string,
  versions: readonly [Number, ...Number[]],
  otherTypes: readonly string[] = [],
): Version<Number> {
  const types = versions.map((version) => `application/vnd.${vendor}.v${version}+json`);
  const contentType = negotiate(['application/json', ...types, ...otherTypes]);
  const version = versions[types.indexOf(contentType)] ?? versions[0];
  currentOperation().annotate('api.version', version);
  return { version, contentType };
}
