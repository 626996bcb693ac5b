/** A change to one of the app's files. */
export interface Edit {
  /** From the app's folder. */
  file: string;
  /** Given '' for a file that is not there. Gives the text as it was if there is nothing to do. */
  apply(text: string): string;
}

export interface Finding {
  harm:
    | 'loses events'
    | 'breaks traces'
    | 'doubles rows'
    | 'samples traces away'
    | 'stops start-up'
    | 'is ignored'
    | 'never runs'
    | 'publishes local data'
    | 'note';
  what: string;
  fix: string;
  /** How `tracehop init` makes the fix. Left out where it would change what the app does, or takes a decision. */
  edits?: Edit[];
}

/** What a group of checks gives: a finding for each check that failed. */
export type Found = (Finding | false | undefined | '')[];
