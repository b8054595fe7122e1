-- Number portability fields for Wireshark, from portlab. Apache License 2.0.
--
-- Wireshark shows ISUP's portability parameters as unknown bytes. This plug-in
-- names them, for ITU and ANSI, under the filter prefix "np".
--
-- Save it as portlab.lua in the personal Lua plug-ins folder (Help, About, Folders),
-- or load it for one run:  tshark -X lua_script:portlab.lua -r call.pcap -Y np

local np = Proto("np", "Number Portability")

local NOT_PORTED, PORTED = 2, 3
local statuses = { [0] = "no indication", "not queried", "queried, not ported", "queried, ported" }
local phases = { [0] = "not used", "possible before ACM", "possible before ANM", "possible at any time" }
local reasons = { [0] = "unknown", "service provider portability", "location portability", "service portability" }
local natures = {
    "subscriber number", "unknown", "national number", "international number", "network-specific number",
    "routing number, national format", "routing number, network-specific format",
    "routing number, then directory number",
}

local f = {
    cic = ProtoField.uint16("np.cic", "Circuit"),
    status = ProtoField.uint8("np.status", "Portability status", base.DEC, statuses),
    dn = ProtoField.string("np.dn", "Directory number"),
    rn = ProtoField.string("np.rn", "Routing number"),
    rn_dn = ProtoField.string("np.rn_dn", "Routing number and directory number"),
    noa = ProtoField.uint8("np.noa", "Nature of address", base.DEC, natures),
    qor = ProtoField.uint8("np.qor", "Query on release", base.DEC, { [0] = "no indication", "offered" }),
    translated = ProtoField.uint8("np.translated", "Bit M", base.DEC, { "number translated" }),
    jurisdiction = ProtoField.string("np.jurisdiction", "Jurisdiction"),
    capability = ProtoField.uint8("np.redirect.capability", "Redirect capability", base.DEC, phases),
    counter = ProtoField.uint8("np.redirect.counter", "Redirect counter"),
    redirect_status = ProtoField.uint8("np.redirect.status", "Redirect status", base.DEC,
        { [0] = "not used", "acknowledged", "will not be invoked" }),
    invoking = ProtoField.uint8("np.redirect.invoking_reason", "Invoking redirect reason", base.DEC, reasons),
    performing = ProtoField.uint8("np.redirect.performing_reason", "Performing redirect reason", base.DEC, reasons),
    possible = ProtoField.uint8("np.redirect.possible", "Redirect at the performing exchange", base.DEC, phases),
}
np.fields = f

local malformed = ProtoExpert.new("np.malformed", "Malformed portability parameter",
    expert.group.MALFORMED, expert.severity.WARN)
np.experts = { malformed }

np.prefs.rn_length = Pref.uint("Digits in a routing number", 0,
    "Splits a number with nature of address 8 into np.rn and np.dn. With 0 it is not split.")

local isup_protocol, isup_type = Field.new("isup"), Field.new("isup.message_type")

-- Wireshark's Lua versions share no bit operators. Bits count from 1, as in the standards.
local function bits(octet, high, low)
    return math.floor(octet / 2 ^ (low - 1)) % math.floor(2 ^ (high - low + 1))
end

local function octet(range, offset) return range:range(offset, 1):uint() end

-- The digits after a header, without filler or end-of-pulsing digit.
local function digits(value, header, odd)
    local text = ""
    for i = header, value:len() - 1 do
        text = text .. string.format("%X%X", bits(octet(value, i), 4, 1), bits(octet(value, i), 8, 5))
    end
    if odd then text = text:sub(1, -2) end
    return (text:gsub("F$", ""))
end

local function is_odd(value, offset) return bits(octet(value, offset), 8, 8) == 1 end

-- A Finding collects what one ISUP message says about portability.
local Finding = {}
Finding.__index = Finding

function Finding:add(field, range, value, derived)
    table.insert(self.items, { field = field, range = range, value = value, derived = derived })
    self.first[field] = self.first[field] or value
end

function Finding:fault(range, text) table.insert(self.faults, { range = range, text = text }) end

-- A called party number or a redirection number, if its nature says that it holds an RN.
local function address(found, value)
    local nature, number = bits(octet(value, 0), 7, 1), digits(value, 2, is_odd(value, 0))
    if nature < 6 or nature > 8 then return end
    found:add(f.noa, value:range(0, 1), nature)
    if nature ~= 8 then return found:add(f.rn, value, number) end
    found:add(f.rn_dn, value, number)
    local length = np.prefs.rn_length
    if length > 0 and length < #number then
        found:add(f.rn, value, number:sub(1, length), true)
        found:add(f.dn, value, number:sub(length + 1), true)
    end
end

local function indicator(field, high)
    return function(found, value) found:add(field, value, bits(octet(value, 0), high, 1)) end
end

local function number(field, header)
    return function(found, value) found:add(field, value, digits(value, header, header > 0 and is_odd(value, 0))) end
end

local function generic_address(found, value)
    local PORTED_NUMBER = 0xc0
    if octet(value, 0) ~= PORTED_NUMBER then return end
    if value:len() < 3 then return found:fault(value, "The ported number has no header") end
    found:add(f.dn, value, digits(value, 3, is_odd(value, 1)))
    found.ported_address = true
end

-- Redirect information is a list of tag, length and value.
local function redirect_information(invoking_tag, performing_tag)
    return function(found, value)
        local at = 0
        while at < value:len() do
            if at + 2 > value:len() or at + 2 + octet(value, at + 1) > value:len() then
                return found:fault(value, "An item of the redirect information runs past its end")
            end
            local tag, length = octet(value, at), octet(value, at + 1)
            local field = tag == invoking_tag and f.invoking or tag == performing_tag and f.performing
            if field and length > 0 then
                found:add(field, value:range(at + 2, 1), bits(octet(value, at + 2), 7, 1))
            end
            if tag == performing_tag and length > 1 then
                found:add(f.possible, value:range(at + 3, 1), bits(octet(value, at + 3), 3, 1))
            end
            at = at + 2 + length
        end
    end
end

local parameters = {
    [0x0c] = { least = 2, read = address },
    [0x4e] = { least = 1, read = indicator(f.capability, 3) },
    [0x77] = { least = 1, read = indicator(f.counter, 5) },
    [0x7d] = { least = 2, read = number(f.dn, 2) },
    [0x84] = { least = 1, read = number(f.rn, 1) },
    [0x85] = { least = 1, read = indicator(f.qor, 1) },
    [0x8a] = { least = 1, read = indicator(f.redirect_status, 2) },
    [0x8b] = { least = 1, read = redirect_information(4, 3) },
    [0x8c] = { least = 1, read = redirect_information(3) },
    [0x8d] = { least = 1, read = indicator(f.status, 4) },
    [0xc0] = { least = 1, read = generic_address },
    [0xc4] = { least = 1, read = number(f.jurisdiction, 0), ansi_only = true },
}

-- Offsets count from the message type. ANSI's IAM has one fixed octet fewer than
-- ITU's and one pointer more, so its last two pointers are in the same place.
local IAM, FORWARD_CALL_2, CALLED_POINTER = 0x01, 3, 6
local optional_pointer = { -- IAM, ACM, CON, ANM, REL, CPG, FAC, PRI
    [IAM] = 7, [0x06] = 3, [0x07] = 3, [0x09] = 1, [0x0c] = 2, [0x2c] = 2, [0x33] = 1, [0x42] = 1,
}

local function read_optional(found, message, pointer)
    if octet(message, pointer) == 0 then return end
    local at = pointer + octet(message, pointer)
    while at < message:len() and octet(message, at) ~= 0 do
        local code = octet(message, at)
        local length = at + 1 < message:len() and octet(message, at + 1) or 0
        local whole, known = at + 2 + length <= message:len(), parameters[code]
        if known and (found.ansi or not known.ansi_only) then
            if whole and length >= known.least then
                known.read(found, message:range(at + 2, length))
            else
                found:fault(message:range(at, 1), string.format("Parameter 0x%02x is too short", code))
            end
        end
        at = at + 2 + length
    end
end

local function called_number(message)
    local at = CALLED_POINTER + octet(message, CALLED_POINTER)
    local length = at < message:len() and octet(message, at) or 0
    if length >= 2 and at + 1 + length <= message:len() then return message:range(at + 1, length) end
end

-- Where a parameter holds the DN or the RN, an ordinary called number is the other.
local function complete_pair(found, called)
    local text = digits(called, 2, is_odd(called, 0))
    if found.first[f.dn] and not found.first[f.rn] then
        found:add(f.rn, called, text, true)
    elseif found.first[f.rn] and not found.first[f.dn] then
        found:add(f.dn, called, text, true)
    end
end

-- ANSI says with two bits and the generic address what ITU says with parameters.
local function read_ansi(found, message)
    local flags = message:range(FORWARD_CALL_2, 1)
    if bits(flags:uint(), 5, 5) == 1 then
        found:add(f.translated, flags, 1)
        if not found.first[f.status] then
            found:add(f.status, flags, found.ported_address and PORTED or NOT_PORTED, true)
        end
    end
    if bits(flags:uint(), 6, 6) == 1 and not found.first[f.qor] then found:add(f.qor, flags, 1) end
end

local function read_message(message)
    local found = setmetatable({ items = {}, faults = {}, first = {} }, Finding)
    local kind = octet(message, 0)
    local pointer = optional_pointer[kind]
    if not pointer or pointer >= message:len() then return found end
    -- Under ITU the called number comes straight after the pointers, and under ANSI it cannot.
    found.ansi = kind == IAM and octet(message, CALLED_POINTER - 1) == 3 and octet(message, CALLED_POINTER) > 2
    local called = kind == IAM and called_number(message)
    if called then address(found, called) end
    read_optional(found, message, pointer)
    if called and not found.first[f.noa] then complete_pair(found, called) end
    if found.ansi then read_ansi(found, message) end
    return found
end

local function summary(first)
    local parts = {}
    local function say(label, text) if text then table.insert(parts, label .. text) end end
    say("RN ", first[f.rn])
    say("DN ", first[f.dn])
    say("RN+DN ", not first[f.rn] and first[f.rn_dn])
    say("", statuses[first[f.status]])
    say("", first[f.qor] == 1 and "QoR offered")
    say("dropback ", phases[first[f.capability]])
    return table.concat(parts, ", ")
end

local function show(found, range, cic, pinfo, tree)
    if #found.items == 0 and #found.faults == 0 then return end
    local subtree, text = tree:add(np, range), summary(found.first)
    if text ~= "" then
        subtree:append_text(": " .. text)
        pinfo.cols.info:append("[" .. text .. "] ")
    end
    if cic then subtree:add(f.cic, cic, bits(cic:le_uint(), 14, 1)) end
    for _, item in ipairs(found.items) do
        local node = subtree:add(item.field, item.range, item.value)
        if item.derived then node:set_generated() end
    end
    for _, fault in ipairs(found.faults) do subtree:add_tvb_expert_info(malformed, fault.range, fault.text) end
end

function np.dissector(_, pinfo, tree)
    local type_at = {}
    for _, field in ipairs({ isup_type() }) do type_at[field.offset] = true end
    for _, field in ipairs({ isup_protocol() }) do
        -- ISUP in a SIP body has no CIC.
        local range, start = field.range, type_at[field.offset + 2] and 2 or 0
        if range and range:len() > start and type_at[field.offset + start] then
            local cic = start > 0 and range:range(0, start)
            show(read_message(range:range(start)), range, cic, pinfo, tree)
        end
    end
end

register_postdissector(np)
