export type StepKind = 'queue' | 'db' | 'render';

/** Times are those of `performance.now()`. */
export interface Step {
  kind: StepKind;
  start: number;
  end: number;
}

const KEPT_STEPS = 500;

/** One request, as the parts that work for it know it. */
export class Errand {
  readonly start = performance.now();
  readonly steps: Step[] = [];
  /** Known once its key has been checked. */
  account: string | undefined;
  /** Its group of routes, as rate limits name them. */
  group: string | undefined;

  constructor(
    readonly id: string,
    /** Whose share of connections and renderers it uses: a client's address. */
    readonly caller: string,
  ) {}

  /** Notes a step that ends now. */
  took(kind: StepKind, start: number): void {
    if (this.steps.length < KEPT_STEPS) this.steps.push({ kind, start, end: performance.now() });
  }
}
