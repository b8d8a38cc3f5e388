import { accountKey, type Redis } from './redis.js';

// KEYS: the records by oid. ARGV: the database's clock, then each table's oid, mark and name.
// A mark that is older than the stored one must not get the stored one's time.
const STAMP = `
  local clock, answers = tonumber(ARGV[1]), {}
  for at = 2, #ARGV, 3 do
    local oid, mark, name = ARGV[at], ARGV[at + 1], ARGV[at + 2]
    local text = redis.call('HGET', KEYS[1], oid)
    local old = text and cjson.decode(text) or {time = 0}
    if old.mark == mark then
      answers[#answers + 1] = {old.time}
    elseif old.time >= clock and old.time - clock < 60000 then
      answers[#answers + 1] = {old.time - 1}
    else
      local time = math.max(clock, old.time + 1)
      if mark == '' then redis.call('HDEL', KEYS[1], oid)
      else redis.call('HSET', KEYS[1], oid, cjson.encode({format = 1, mark = mark, name = name, time = time})) end
      answers[#answers + 1] = {time, old.name}
    end
  end
  return answers`;

export interface Sighting {
  oid: number;
  /** Differs after any change. Empty if the table is gone. */
  mark: string;
  name: string;
}

/** The former name is given to the one caller that is first to report a change. */
export type Stamp = [changedAt: number, formerName?: string];

/** When each table of one database was first seen as it is now, so that all servers name one time. */
export class ChangeTimes {
  private readonly key: string;

  constructor(
    private readonly redis: Redis,
    account: string,
    database: string,
  ) {
    this.key = accountKey(account, `change-times:${database}`);
  }

  stamp(clock: number, sightings: Sighting[]): Promise<Stamp[]> {
    const words = sightings.flatMap(({ oid, mark, name }) => [String(oid), mark, name]);
    return this.redis.command('EVAL', STAMP, '1', this.key, String(clock), ...words);
  }

  /** The oids of all tables that any server has reported. */
  async known(): Promise<number[]> {
    return (await this.redis.command<string[]>('HKEYS', this.key)).map(Number);
  }
}
