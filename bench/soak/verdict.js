/**
 * @typedef {import('./load.js').Outcome} Outcome
 * @typedef {object} Episode
 * @property {Pick<import('./faults.js').Fault, 'name' | 'errors' | 'down'>} fault
 * @property {number} began
 * @property {number} ended when its cause did
 * @property {number} readyAt when /ready next said yes
 */

/** For a request to fail, and for service to return. */
export const ALLOWED_MS = 5000;

/** @type {(outcome: Outcome, episode: Episode) => boolean} */
const isExcusedBy = ({ began, ended, message }, episode) =>
  ended >= episode.began &&
  began <= episode.ended + ALLOWED_MS &&
  episode.fault.errors?.test(message) === true;

/** @type {(values: number[]) => number} */
const longest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

/**
 * Time to fail is the longest that a request waited during the fault, whatever it got in the end.
 * Service is back when /ready says so, the last failure is over and no request from the fault waits.
 * @param {Episode} episode
 * @param {Outcome[]} outcomes
 */
function timesOf(episode, outcomes) {
  const { began, ended, readyAt } = episode;
  const during = outcomes.filter((each) => each.ended >= began && each.began <= ended);
  const failed = outcomes.filter((each) => each.kind === 'failed' && isExcusedBy(each, episode));
  return {
    name: episode.fault.name,
    failures: failed.length,
    failMs: longest([
      ...during.map((each) => Math.min(each.ended, ended) - Math.max(each.began, began)),
      ...failed.map((each) => each.ended - Math.max(each.began, began)),
    ]),
    recoverMs: longest([readyAt, ...[...during, ...failed].map((each) => each.ended)]) - ended,
  };
}

/**
 * @param {Outcome[]} outcomes
 * @param {Episode[]} episodes
 * @param {{ name: string, level: boolean }[]} trends
 * @returns each check, with what speaks against it
 */
export function judge(outcomes, episodes, trends) {
  /** @type {(kind: Outcome['kind'], among?: Outcome[]) => string[]} */
  const of = (kind, among = outcomes) =>
    among
      .filter((outcome) => outcome.kind === kind)
      .map(({ visit, role, message }) => `${visit} as ${role}: ${message}`);
  const unexcused = outcomes.filter((each) => !episodes.some((one) => isExcusedBy(each, one)));
  const times = episodes.map((episode) => timesOf(episode, outcomes));
  /** @param {'failMs' | 'recoverMs'} time */
  const slow = (time) => times.filter((each) => each[time] > ALLOWED_MS).map(({ name }) => name);

  const checks = {
    'wrong answers': of('wrong'),
    'leaks across roles': of('leak'),
    'lost templates': of('lost'),
    'errors that no fault explains': of('failed', unexcused),
    'outages that no client met': times
      .filter(({ failures }, index) => episodes[index]?.fault.down && failures === 0)
      .map(({ name }) => name),
    'faults that were slow to fail': slow('failMs'),
    'faults that were slow to pass': slow('recoverMs'),
    'figures that grow': trends.filter(({ level }) => !level).map(({ name }) => name),
  };
  return { times, checks, passed: Object.values(checks).every((found) => found.length === 0) };
}
