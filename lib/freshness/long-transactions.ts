/** Short enough that a write which such a transaction hides still shows within 15 s. */
const LONG_MS = 8000;

/**
 * A session reports its writes only when it is idle. If it commits and at once begins a long
 * transaction, the statistics tell nothing until that one ends. So each long transaction counts as a change.
 */
export class LongTransactions {
  private firstSeen = new Map<string, number>();

  /** `open` are all that are open now. `ofUnknownAge` may have begun at any time. */
  see(open: string[], ofUnknownAge: string[] = []): void {
    const now = performance.now();
    for (const id of ofUnknownAge) this.firstSeen.set(id, -Infinity);
    this.firstSeen = new Map(open.map((id) => [id, this.firstSeen.get(id) ?? now]));
  }

  among(open: string[]): string[] {
    const now = performance.now();
    return open.filter((id) => now - (this.firstSeen.get(id) ?? now) >= LONG_MS);
  }
}
