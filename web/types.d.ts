// What the pages use of api/openapi.json, and their own few types.

type Verdict = 'pass' | 'fail' | 'error' | 'aborted';
type Settings = Record<string, number>;
type Identity = Record<string, string | number | boolean>;
type Values = Record<string, string>;
type Query = Record<string, string | number | boolean | null | undefined>;

interface Access {
  token_required: boolean;
  simulated: boolean;
}
interface Me {
  name: string;
  role: string;
  holder: string;
  has_token: boolean;
  verify_only: boolean;
  may: string[];
}
interface RecipeRef {
  name: string;
  version: number;
  hash?: string;
}
interface Outcome {
  verdict: Verdict;
  code: string;
  challenge?: { expected_code: string; outcome: 'as_expected' | 'wrong' | 'inconclusive' };
}
interface ChallengeBoard extends Outcome {
  serial: string;
  recipe: RecipeRef;
  note: string | null;
  registered_at: string;
  registered_by: string | null;
}

interface CheckItem {
  name: string;
  result: 'pass' | 'fail' | 'not_measured';
  message: string;
}

interface SlotCheck extends Outcome {
  slot: string;
  message: string;
  items: CheckItem[];
  settings: string[];
}

interface Slot {
  id: string;
  state: 'empty' | 'loaded' | 'running' | 'done' | 'disabled';
  buses: string[];
  serial: string | null;
  job: number | null;
  step: string | null;
  percent: number | null;
  recipe: RecipeRef | null;
  mode: string | null;
  work_order: string | null;
  attempt: number | null;
  note: string | null;
  note_code: string | null;
  note_values: Values | null;
  disabled_values: Values | null;
  cycles: number;
  disabled_reason: string | null;
  challenge: {
    state: 'ok' | 'due_soon' | 'overdue' | 'wrong';
    stopped: boolean;
    due_at: string | null;
    to_scan: string[];
  } | null;
  result:
    | (Outcome & {
        record: number;
        message: string;
        advice: string | null;
        failed_burns: number;
        retry_offered: boolean;
      })
    | null;
}
interface Group {
  id: string;
  slots: string[];
}
interface QueuedUnit {
  job: number;
  serial: string;
  slot: string | null;
  recipe: RecipeRef;
}

interface ScanReply {
  outcome:
    | 'chosen'
    | 'started'
    | 'waiting'
    | 'confirm_retry'
    | 'confirm_repeated'
    | 'confirm_typed'
    | 'slot_first'
    | 'out_of_order'
    | 'unknown_slot'
    | 'caps_lock'
    | 'not_a_serial'
    | 'refused';
  slot: string | null;
  group: string | null;
  serial: string | null;
  earlier: string | null;
  retry: { recipe: RecipeRef; mode: string; work_order: string | null } | null;
  refusal: { code: string; detail: string; values: Values } | null;
  scanner: object;
}

interface Boards {
  total: number;
  passed: number;
  not_passed: number;
  first_pass: number;
  first_pass_yield: number | null;
  final_yield: number | null;
}
interface Tally {
  records: number;
  boards: Boards;
}
interface StationTime {
  time_zone: string;
  shifts: { name: string; start: string; end: string }[];
}

interface WorkOrder extends Tally {
  work_order: string;
  queued: number;
  running: number;
}
interface StandingOrder {
  recipe: RecipeRef;
  part: string;
  mode: string;
  work_order: string | null;
  lot: string | null;
  operator: string | null;
  boards: Boards | null;
}
interface CountedList {
  count: number;
  entries: any[];
}
interface WorkOrderReport {
  work_order: string;
  station: string | null;
  simulated: boolean;
  until: string;
  first_at: string | null;
  last_at: string | null;
  lots: string[];
  units: Record<'queued' | 'running' | 'cancelled', number>;
  boards: Boards;
  attempts: { records: number };
  by_slot: { slot: string; records: number; boards: Boards }[];
  recipes: (RecipeRef &
    Record<`${'created' | 'approved'}_by` | `${'approved' | 'retired'}_at`, string | null> &
    Record<'approved_on' | 'approval_reason' | 'retirement_reason', string | null> & {
      part: string;
      consents: { code: string; by: string | null; at: string }[];
    })[];
  challenge_checks: Record<string, CountedList>;
  exceptions: Record<string, CountedList>;
  export: { count: number; digest: string; public_key: string } | null;
}
interface Said {
  code: string;
  message: string;
  values?: Values | null;
}
interface Alarm extends Said {
  severity: 'error' | 'warning';
  slot: string | null;
}

interface Status {
  station: { name: string; version: string; simulated: boolean };
  slots: Slot[];
  alarms: Alarm[];
  deliveries: { kind: string; name: string; backlog: number; last_error: string | null }[];
  last_day: Tally | null;
  last_hour: Tally | null;
  shift: (Tally & { name: string; since: string; until: string }) | null;
  queue: {
    units: number;
    next: QueuedUnit[];
  } | null;
  work_orders: WorkOrder[] | null;
  latest: RecordSummary[] | null;
  standing_order: StandingOrder | null;
}

interface RecordSummary extends Outcome {
  id: number;
  job: number;
  serial: string;
  slot: string;
  mode: string;
  otp: string;
  burns: number;
  attempt: number;
  work_order: string | null;
  lot: string | null;
  recipe: RecipeRef;
  finished_at: string;
  duration_ms: number;
}

interface Measurement {
  name: string;
  value: number | null;
  unit: string;
  min: number | null;
  max: number | null;
  ok: boolean;
}
interface Mismatch {
  field: string;
  expected: number | string | null;
  found: number | string | null;
}
interface Device {
  address: number;
  otp: string;
  code: string | null;
  burns: number;
  identity: Identity;
  readback: Settings;
}

interface CalibrationPoint {
  input: string;
  use: string;
  unit: string;
  reference: number | null;
  before: number | null;
  reading: number | null;
  limit: number | null;
}

interface Calibration {
  source: string;
  values: ({ field: string } & Record<'before' | 'after' | 'min' | 'max', number | null>)[];
  points: CalibrationPoint[];
  errors: {
    part: string;
    use: string;
    unit: string;
    before: number | null;
    after: number;
    limit: number;
  }[];
  skipped: { part: string; reason: string }[];
  instruments: {
    name: string;
    identity: string | null;
    profile_tested: boolean;
    due: string | null;
  }[];
}

interface FullRecord extends RecordSummary {
  message: string;
  advice: string | null;
  part: string | null;
  permanent: boolean;
  simulated: boolean;
  operator: string | null;
  station: string;
  software_version: string;
  retries: number;
  identity: Identity;
  measurements: Measurement[];
  steps: { name: string; start_ms: number; duration_ms: number; ok: boolean }[];
  results: { name: string; value: number }[];
  readback: Settings;
  mismatches: Mismatch[];
  manu_data: string | null;
  second_stage: { field: string; proof: string }[];
  devices: Device[];
  public_key: string;
  hash: string;
  signature: string;

  // Records of version 1 lack these.
  calibration?: Calibration | null;
  loaded_by?: string | null;
  scan?: string | null;
  panel?: string | null;
  position?: number | null;
  retry_of?: number | null;
  failed_burns?: number;
  interlock?: { reason: string | null } | null;
}

interface Transfer {
  t_us: number;
  step: string | null;
  address: number | null;
  write: string;
  read: string;
  error: string | null;
  note: string | null;
}

interface SerialHistory {
  serial: string;
  standing: 'programmed' | 'uncertain' | 'tested' | 'nothing_to_burn' | 'not_programmed';
  may_be_armed: boolean;
  recipe: RecipeRef | null;
  record: number | null;
  attempts: number;
  failed_burns: number;
  may_proceed: boolean;
  reasons: string[];
  hold: Hold | null;
  records: RecordSummary[];
}

interface Hold {
  serial: string;
  reason: string;
  held_at: string;
  held_by: string | null;
}
interface Recalled {
  serial: string;
  certain: boolean;
  record: number;
  recipe: RecipeRef;
  work_order: string | null;
  lot: string | null;
  finished_at: string;
}

type JobState = 'queued' | 'running' | 'done' | 'cancelled';
interface JobSummary {
  id: number;
  state: JobState;
  recipe: RecipeRef;
  mode: string;
  work_order: string | null;
  lot: string | null;
  operator: string | null;
  created_at: string;
  created_by: string | null;
  finished_at: string | null;
  cancelled_by: string | null;
  retry_of: number | null;
  counts: Record<'units' | Verdict, number>;
}
/** It has a verdict and a code only once it has a record. */
interface JobUnit extends Outcome {
  serial: string;
  slot: string | null;
  state: JobState;
  record: number | null;
}
interface Job extends JobSummary {
  units: JobUnit[];
}

interface AuditEntry {
  id: number;
  at: string;
  actor: string | null;
  action: string;
  subject: string | null;
  detail: Record<string, string | number | boolean | object | null> & {
    changes?: { setting: string; before: string | null; after: string | null }[] | null;
  };
  signed_later_at: string | null;
}
interface Token {
  name: string;
  holder: string;
  role: string;
  state: 'valid' | 'expired' | 'revoked';
  created_at: string;
  created_by: string | null;
  expires_at: string | null;
  revoked_at: string | null;
}

interface PartOption {
  name: string;
  type: 'integer' | 'boolean';
  default: number | boolean | null;
  min: number | null;
  max: number | null;
}
interface Part {
  name: string;
  family: string;
  permanent: boolean;
  unit_data_bytes: number;
  exports_c: boolean;
  options: PartOption[];
}

interface Field {
  field: string;
  type: string;
  display: string;
  value: number | null;
  shown: string | null;
}
interface PartValues extends Part {
  fields: Field[];
}
interface Difference {
  field: string;
  from_shown: string | null;
  to_shown: string | null;
  bits: { name: string; from: number; to: number }[];
}
interface Rule {
  member: string;
  before: unknown;
  after: unknown;
  changed?: boolean | null;
  items: Record<'item' | 'before' | 'after', string | null>[];
}
interface Diff {
  differences: Difference[];
  keys: string;
  rules: Rule[];
}
interface ProtectionTerm {
  word: string | null;
  shown: string | null;
}
interface Protection extends Record<'threshold' | 'delay' | 'recovery', ProtectionTerm[]> {
  name: string;
  title: string;
  group: string;
  state: string;
  actions: string[];
}
interface CellVoltage {
  name: string;
  group: string;
  point: string;
  min: number;
  max: number;
}
interface BoardComponent {
  source: 'recipe' | 'given' | 'assumed' | 'chip' | null;
  shown: string | null;
}
interface Protections extends Record<'sense' | 'thermistor' | 'pullup', BoardComponent | null> {
  cells: number;
  protections: Protection[];
  cell_voltages: CellVoltage[];
  unit_fields: { field: string; shown: string }[];
  notes: { code: string; message: string }[];
}
interface Finding {
  severity: 'error' | 'consent' | 'warning' | 'note';
  code: string;
  line: number | null;
  field: string | null;
  message: string;
}

interface RecipeSummary {
  name: string;
  version: number;
  hash: string;
  state: 'draft' | 'approved' | 'retired';
  part: string;
  created_at: string;
  created_by: string | null;
  approved_at: string | null;
  approved_by: string | null;
  retired_at: string | null;
  retired_by: string | null;
  approval_reason: string | null;
  retirement_reason: string | null;
  copied_at: string | null;
  copied_by: string | null;
  copied_from: string | null;
  approved_on: string | null;
  retired_on: string | null;
}

interface Recipe extends RecipeSummary {
  key_set: string | null;
  unit_fields: object | null;
  variant: string | null;
  settings: Settings;
  options: Identity | null;
  manu_data: { field: string; length?: number }[] | null;
  serial_pattern: string | null;
  calibration?: object;
  product?: { gtin?: string[]; part_number?: string[] };
  findings: Finding[];
  consents: { code: string; by: string | null; at: string }[];
}

interface Stats extends Tally {
  bucket_s: number;
  over_time: (Tally & { start: string })[];
  by_slot: (Tally & { slot: string })[];
  pareto: (Outcome & { count: number; share: number })[];
  output_cycle_time_ms: Record<'min' | 'p50' | 'p90' | 'p95' | 'p99' | 'max', number | null> & {
    count: number;
  };
  capability: Capability[];
}
interface Capability
  extends
    Record<'count' | 'min' | 'max' | 'mean', number>,
    Record<'low_limit' | 'high_limit' | 'stddev' | 'ppk' | 'cpk', number | null> {
  name: string;
  unit: string;
}
interface SlotChart extends Capability {
  slot: string;
  histogram: number[];
  boards_a_point: number;
  low_control: number | null;
  high_control: number | null;
  points: { at: string; record: number; value: number; out: boolean }[];
}
interface Chart extends Capability {
  bin_start: number;
  bin_width: number;
  histogram: number[];
  by_slot: SlotChart[];
}

type Child = Node | string | number | null | undefined | false | Child[];
type Attributes = Record<
  string,
  string | number | boolean | null | undefined | ((event: any) => unknown)
>;

/** A visit to a page. `signal` aborts when the user leaves. */
interface Visit {
  parameters: string[];
  query: URLSearchParams;
  signal: AbortSignal;
}
interface Page {
  title: string;
  content: Child;
  layout?: 'screen' | 'paper';
}
