export interface Finding {
  harm:
    | 'loses events'
    | 'breaks traces'
    | 'doubles rows'
    | 'samples traces away'
    | 'stops start-up'
    | 'is ignored'
    | 'note';
  what: string;
  fix: string;
}

/** What a group of checks gives: a finding for each check that failed. */
export type Found = (Finding | false | undefined | '')[];
