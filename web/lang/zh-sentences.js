// What the station says in an alarm or a refusal, in Simplified Chinese, model-written. The key is
// the code; a code with several sentences has one for each `case`. lib/base/values.h has the rest.
const DISABLED = {
  plain: '槽位 {slot} 已停用，原因：{reason}。请使用其他槽位。',
  errors:
    '槽位 {slot} 连续出现 {errors} 次治具异常，已停用，最近一次是“{cause}”。请检查槽位，然后恢复使用。',
  device: '槽位 {slot} 的设备无法打开，已停用。请找工程师。系统信息：{detail}',
  relay: '槽位 {slot} 的继电器未能断开，已停用。请先关闭电源再取出电路板，修好后恢复使用。',
};

// Admission gives each of these as no_instrument.
const INSTRUMENTS = {
  none: '配方的校准需要{role}，而此槽位没有。请使用其他槽位。',
  channels: '配方的校准需要 {needed} 通道的{role}，而此槽位的只有 {channels} 通道。',
  limit: '配方的校准要求仪器 {instrument} 输出 {value} {unit}，而配置只允许 0 至 {limit} {unit}。',
  coarse:
    '此槽位的{role}在 {value} {unit} 时误差可达 {stated} {unit}。要证明配方的限值 {limit}，误差不得超过 {allowed}。',
  overdue: '仪器 {instrument} 的校准已于 {date} 到期。请送去校准，并在配置中填写新的日期。',
  version: '此版本的软件无法执行配方的校准。',
};

export default {
  no_instrument: INSTRUMENTS,
  instrument_limit: INSTRUMENTS,
  instrument_overdue: INSTRUMENTS,
  reference_too_coarse: INSTRUMENTS,
  slot_disabled: DISABLED,
  slot_out_of_service: DISABLED,
  awaiting_board: '正在等待到位开关闭合。请放好电路板。',
  awaiting_disk: '正在等待工站的磁盘恢复。请查看报警。',
  awaiting_mes: '正在等待 MES 的答复。',
  bad_label: {
    fixture: '{text} 是治具的标签。请扫描电路板的标签。',
    order: '{text} 是工单号、批号或拼板号。请扫描电路板的标签。',
    other_case: '{serial} 与电路板 {other} 只有大小写不同。请关闭大写锁定，然后重新扫描标签。',
    eci: '扫码内容含有改变字符集的 ECI 代码或反斜杠。请设置扫码枪不发送 ECI 代码。',
    product_only:
      '此条码（EAN、UPC 或 ITF-14）只表示产品，没有序列号。请扫描带有电路板序列号的标签。',
    prefix: '工站不读取前缀为 {prefix} 的条码。请扫描带有电路板序列号的标签。',
    field_twice: '标签中的字段 {field} 出现两次，且值不同。请只扫描一块板的标签。',
    separator_unclear:
      '扫码内容含有 {text}，无法确定它是数据还是工站的 label_separator。请在扫码枪和工站中改用标签里不会出现的分隔符。',
    separator: '扫码内容含有分隔符，但既不是 GS1 也不是 ISO 15434 数据。请扫描只含序列号的标签。',
    header:
      '扫码内容在序列号的位置出现了条码头或前缀。请一次只扫描一个标签，并设置扫码枪只添加 AIM 前缀。',
    two_fields:
      '一次扫码含有两个字段，中间是制表符或换行。请扫描只含序列号的标签，或设置扫码枪原样发送标签内容。',
    no_gtin: '标签有 GS1 序列号 (21)，但没有 GTIN (01)。请扫描两者都有的条码。',
    no_serial: '标签没有序列号（字段 21、S 或 25S）。请扫描带有电路板序列号的标签。',
    separator_text: '扫码枪用来代替 GS 的文本与工站的 label_separator 不同。请将两者设为相同。',
    long_part_number: '标签的料号有 {length} 字节，上限为 {limit} 字节。',
    long_scan: '扫码内容有 {length} 字节，上限为 {limit} 字节。',
    encoding: '扫码内容不是 UTF-8。请检查扫码枪的设置。',
    serial: '标签中的序列号为空、含有控制字符或超过 {limit} 字节。请一次只扫描一个标签。',
    gs1_unknown: '标签含有 GS1 未定义的字段 ({field})。',
    gs1_digits: '标签的 GS1 字段 ({field}) 必须是 {length} 位数字。',
    gs1_character: '标签的 GS1 字段 ({field}) 含有 GS1 不允许的字符。',
    gs1_length: '标签的 GS1 字段 ({field}) 有 {length} 个字符，应为 1 至 {limit} 个。',
    check_digit: '标签的 GTIN {gtin} 校验位错误。',
    gs1_open_field:
      '标签的 GS1 字段 ({field}) 无效，可能丢失了分隔符。请设置扫码枪发送分隔符 GS，或发送与工站 label_separator 相同的替代文本。',
    gs1_joined:
      '标签没有序列号 (21)，或因分隔符丢失，序列号并入了字段 ({field})。请设置扫码枪发送分隔符 GS，或发送与工站 label_separator 相同的替代文本。',
    gs1_serial_joined:
      '序列号 {serial} 似乎因分隔符丢失而连上了日期或 GTIN。请设置扫码枪发送分隔符 GS，或发送与工站 label_separator 相同的替代文本。如果这确实是完整的序列号，请连同括号输入标签文本：(01)…(21)…。',
    gs1_start:
      '扫码内容自称是 GS1 数据，但 {text} 处不是 GS1 字段的开头。请核对标签，并设置扫码枪只添加 AIM 前缀。',
    gs1_bracket: 'GS1 字段含有括号，无法确定其结尾。请扫描条码，并设置扫码枪不添加括号。',
    iso_identifier:
      'ISO 15434 标签中有字段缺少数据标识符（如 S 或 1P）。请检查标签和大写锁定，并确认字段不含工站的 label_separator。',
    iso_separators:
      'ISO 15434 标签的分隔符已丢失或被改变。请设置扫码枪发送分隔符 GS，或发送与工站 label_separator 相同的替代文本。',
    iso_format: '工站只读取格式为 05 或 06 的 ISO 15434 标签。',
    iso_cut: 'ISO 15434 标签缺少结尾的 RS，最后一个字段可能不完整。请重新扫描。',
    iso_more: 'ISO 15434 标签结束后还有其他内容。请一次只扫描一个标签。',
    iso_header: 'ISO 15434 标签的头部之后没有 RS。请核对标签。',
    iso_digits:
      '分隔符 RS 已丢失，序列号的最后两位可能是 ISO 15434 标签下一部分的开头。请设置扫码枪发送 RS，或按发送 GS 的方式发送它。',
    link_escape: '链接的字段 ({field}) 中，% 之后没有有效的编码。',
    link:
      '扫码内容是网址，但不是含有 GTIN 和序列号的 GS1 Digital Link。请扫描带有电路板序列号的标签。',
  },
  bad_request: {
    no_slot: '任务没有说明电路板在哪个槽位。',
    position_twice: '任务中 units[{unit}] 已占用拼板 {panel} 的这个位置。',
    serial_twice: '{serial} 已出现在任务的 units[{unit}] 中。每块板只能列出一次。',
    positions:
      '槽位组 {group} 有 {slots} 个槽位，而列表有 {positions} 个位置。请为每个槽位指定电路板或跳过。',
    two_positions: '{serial} 同时出现在位置 {position} 和位置 {other}。',
    all_skipped: '所有位置都被跳过了。',
    skip: '槽位组 {group} 没有位置 {position}，无法跳过。',
    serial_empty: '序列号为空。请重新扫描电路板。',
    serial_long: '序列号有 {length} 字节，上限为 {limit} 字节。',
    serial_encoding: '序列号不是 UTF-8。请检查扫码枪的设置。',
    serial_control: '序列号中含有控制字符。请一次只扫描一个标签。',
    serial_pattern: '序列号 {serial} 不符合配方要求的格式 {pattern}。请确认扫描的标签是否正确。',
    setting_needed: '配方要求每块板单独提供设置项 {field}。此板需要一个带有该值的任务。',
    data_needed: '配方要将{member}写入芯片，但任务没有提供。',
    data_prefix: '{member} {text} 必须以 {prefix} 开头，且其后还有内容。',
    data_long: '{member} {text} 需要 {length} 字节，而配方在芯片中只留了 {limit} 字节。',
    data_hex: '配方要将 {length} 字节的单板数据写入芯片。此板需要一个带有该数据的任务。',
    clock: '配方要将日期写入芯片，而工站的时钟不正确。请校准时钟。',
    time: '无法识别日期或时间。请把年份写在最前面，例如 2026-12-18、2026-12-18 06:00、今天或昨天 22:00。',
    day: '此处只能填日期，不能带时间。',
    time_order: '结束时间必须晚于开始时间。',
    range_order: '最小值大于最大值。',
    two_names: '设置项和测量项只能填一个。',
    no_range: '请填写最小值或最大值，或两者都填。',
    no_name: '填写了数值或单位，还需填写设置项或测量项。',
    stored: '芯片的 {field} 不可能是此值。请填写芯片存储的数值，不要填单位。',
    steps: '芯片的 {field} 不可能是此值。芯片按固定步长存储，请扩大范围。',
    stored_or_unit:
      '芯片的 {field} 不可能是此值。请填写芯片存储的数值；如用实际单位，请同时填写单位 {unit}。',
  },
  board_not_swapped: {
    plain: '{serial} 仍在槽位 {slot} 中。请先将它取出，再放入下一块板。',
    elsewhere: '{serial} 仍在槽位 {slot} 中。请核对手中这块板的标签。',
  },
  board_removed: '{serial} 在显示判定结果前被取出。请查看记录 {record}。',
  certificate_expired: '工站的 TLS 证书已于 {date} 过期。请更新证书并重启工站。',
  certificate_expiring: '工站的 TLS 证书将于 {date} 到期。请更新证书并重启工站。',
  challenge_board: {
    plain:
      '{serial} 是点检板，只能用配方 {recipe} 版本 {version} 校验。如需点检槽位，请直接扫描它。',
    task: '{serial} 是点检板，只能校验。请在槽位中放入另一块板，并填写该板的序列号。',
  },
  challenge_due: '槽位 {slot} 须在 {minutes} 分钟内点检。请在此槽位扫描点检板：{serials}。',
  challenge_overdue: {
    plain: '槽位 {slot} 的点检已逾期。请在此槽位扫描点检板：{serials}。',
    stopped: '槽位 {slot} 已停线，点检后才能恢复。请在此槽位扫描点检板：{serials}。',
  },
  challenge_wrong: {
    plain:
      '点检板 {serial} 在槽位 {slot} 的结果错误（记录 {record}）。请联系质量部门，修好后在此槽位重新扫描该板。',
    stopped:
      '槽位 {slot} 已停线：点检板 {serial} 的结果错误（记录 {record}）。请联系质量部门，修好后在此槽位重新扫描该板。',
  },
  delivery_failing: '结果未能送达 {target}。结果已保存，恢复后会补发。系统信息：{detail}',
  forbidden: {
    rework: '只有工程师才能重新返工 {serial}。',
    verify_only:
      '质量人员只能校验，而 {serial} 的任务模式是“{mode}”。请为它创建校验任务，或由操作员上料。',
  },
  idempotency_conflict: '此幂等键已用于另一个请求。',
  instrument_may_be_on:
    '仪器 {instrument} 的输出可能仍开着。请先手动关闭其输出再接触治具，并找工程师。系统信息：{detail}',
  keys_missing: {
    plain: '找不到配方的密钥。请找工程师。系统信息：{detail}',
    recipes:
      '有 {count} 个配方因缺少密钥而无法运行，例如 {recipe}。请管理员从备份中恢复密钥，或停用后重新上传。系统信息：{detail}',
    signing: '缺少签名密钥，工站停止后将无法再启动。请管理员从备份中恢复密钥。系统信息：{detail}',
  },
  load_expired: '等待已超过 {limit_s} 秒。请重新扫描槽位和电路板。',
  mes_no_answer: {
    plain: '无法询问 MES。请重新扫描；如再次出现，请找工程师。系统信息：{detail}',
    unclear: 'MES 的答复没有明确允许此板运行。请重新扫描；如再次出现，请找工程师。',
  },
  mes_refused: {
    plain: 'MES 不允许此板运行，原因：{reason}。',
    no_reason: 'MES 不允许此板运行，且未说明原因。',
  },
  no_challenge_boards: '槽位需要点检，但尚未登记点检板。请质量部门登记一块良品板和一块不良品板。',
  no_recovery_key:
    '密钥已加密，但没有恢复密钥。主密钥一旦丢失，包括备份在内的所有密钥都将丢失。请管理员生成恢复密钥。',
  not_queued: {
    plain: '正在等待此板的任务或常设任务。',
    cancelled: '{serial} 的任务在即将开始时被取消。',
  },
  nothing_to_retry: {
    plain: '{serial} 未在本工站运行过，无法重试。请按普通方式上料。',
    cancelled: '{serial} 的上一个任务已取消，无法重试。此板需要新任务。',
  },
  order_changed: '任务已变更。请重新扫描槽位和电路板。',
  ordered_otherwise: {
    queued: '{serial} 正在任务 {job} 中排队。请按普通方式上料，不要重试。',
    cancelled: '{serial} 在任务 {job} 中已被取消，因此常设任务不适用。此板需要新任务或放行。',
    plain:
      '任务 {job} 为 {serial} 指定了配方 {recipe} 版本 {version}，与常设任务不同。此板需要重试、新任务或放行。',
    position: '{serial} 和 {other} 都排在拼板 {panel} 的位置 {position}。请取消其中一个。',
  },
  panel_not_queued: '队列中没有拼板 {panel} 的任务。',
  recipe_not_approved: {
    version: '配方 {recipe} 版本 {version} 尚未批准。',
  },
  recipe_retired: '配方 {recipe} 版本 {version} 已停用。请使用其他版本。',
  result_not_stored: '结果尚未保存，保存后才会显示。请勿取出电路板。系统信息：{detail}',
  retest_limit:
    '{serial} 已不合格 {failures} 次，达到上限 {limit} 次。请将此板交给质量部门，由其放行。',
  serial_held: '{serial} 已被冻结，原因：{reason}。请将此板交给质量部门。',
  serial_running: {
    plain: '{serial} 正在槽位 {slot} 中运行。请核对手中这块板的标签。',
    wait: '{serial} 正在槽位 {slot} 中运行。请等待判定结果。',
    twin: '序列号 {serial} 正在另一个槽位运行。可能有两块板贴着相同的标签。',
  },
  slot_contact:
    '槽位 {slot} 首次接触不良的次数多于其他槽位。请清洁或更换其探针，然后将使用次数清零。',
  slot_hung: '槽位 {slot} 没有响应。请勿取出电路板，检查总线适配器后重启工站。',
  slot_loaded_twice: '槽位 {slot} 只能放一块板，而此任务为它安排了两块。',
  slot_retries: '槽位 {slot} 的总线重试多于其他槽位。请清洁或更换其总线探针，然后将使用次数清零。',
  slot_running: '槽位 {slot} 正在运行。请等待判定结果。',
  slot_supply_high: '槽位 {slot} 给电路板的电压高于其他槽位。请检查电源，然后将使用次数清零。',
  slot_supply_low:
    '槽位 {slot} 给电路板的电压低于其他槽位。请清洁或更换其电源探针，然后将使用次数清零。',
  station_stopping: '工站将在当前烧录完成后停止。',
  stopping: '工站正在停止。请在重启后再试。',
  storage_failed: '工站的磁盘或数据库有故障。请找工程师。系统信息：{detail}',
  storage_full: {
    nearly: '工站的磁盘快满了：剩余 {free_mib} MiB，需要 {needed_mib} MiB。请找工程师清理磁盘。',
    plain: '工站的磁盘已满。请找工程师清理磁盘。',
  },
  storage_locked: '工站的数据库被其他程序锁定。请找工程师关闭该程序。',
  store_damaged: {
    plain: '已保存的数据有损坏，存储检查将指出位置。请通知管理员。',
    found:
      '已保存的数据有 {faults} 处损坏。请管理员做备份、保留旧备份并检查磁盘。系统信息：{detail}',
  },
  unit_cancelled: '{serial} 已不在队列中：其任务已取消或已运行。',
  unknown_group: '本工站没有槽位组 {group}。',
  unknown_slot: '本工站没有槽位 {slot}。',
  webhook_disabled:
    '接收方 {target} 已拒收（410），结果暂停发送。结果已保存，请管理员重新启用该 Webhook。',
  wrong_bus: {
    no_slot: '本工站没有为 {part} 接好 {buses} 总线的槽位。',
    plain: '此 {part} 配方需要 {bus} 总线，而槽位 {slot} 没有。请使用其他槽位。',
    sequence: '命令序列需要 I2C 总线，而槽位 {slot} 没有。',
  },
  wrong_position: {
    plain: '按任务，{serial} 应在拼板 {panel} 的位置 {position}。请核对拼板及其方向。',
    beyond: '拼板 {panel} 有位置 {position}，而槽位组 {group} 只有 {slots} 个槽位。',
  },
  wrong_product: {
    none: '配方要求产品 {required}，而扫码内容没有产品信息。请扫描同时含有产品和序列号的标签。',
    plain: '标签上的产品是 {shown}，而配方要求 {required}。请核对电路板和任务。',
  },
  wrong_slot: '{serial} 的任务指定了槽位 {slot}，请将它放入该槽位。',
};
