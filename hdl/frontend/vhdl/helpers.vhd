-- What the copies of a user's files call. A report tells the reader that GHDL came this way.
library ieee;
use ieee.std_logic_1164.all;

package smallreg_helpers is
  -- The name of a file, without anything in it that could lead out of the current folder.
  function confined(path : string) return string;
  -- An 'H' or an 'L', as a level or as a letter.
  function weak(level : std_ulogic; place : string) return std_ulogic;
  function weak(letter : character; place : string) return character;
  -- A condition as a boolean.
  function holds(condition : boolean) return boolean;
  function holds(condition : bit) return boolean;
  function holds(condition : std_ulogic) return boolean;
  -- An integer that must lie in a range. The reader of the netlist knows this function's multiplexer by its file.
  function bounded(value, low, high : integer) return integer;
end package;

package body smallreg_helpers is
  function confined(path : string) return string is
    variable name : string(1 to path'length) := path;
  begin
    report "smallreg opens " & path;
    for i in name'range loop
      if name(i) = '/' or name(i) = '\' or name(i) = ':' then
        name(i) := '%';
      end if;
    end loop;
    return "data%" & name;
  end function;

  function weak(level : std_ulogic; place : string) return std_ulogic is
  begin
    report "smallreg meets a weak level at " & place;
    return level;
  end function;

  function weak(letter : character; place : string) return character is
  begin
    return letter;
  end function;

  function holds(condition : boolean) return boolean is
  begin
    return condition;
  end function;

  function holds(condition : bit) return boolean is
  begin
    return condition = '1';
  end function;

  function holds(condition : std_ulogic) return boolean is
  begin
    return condition = '1' or condition = 'H';
  end function;

  function bounded(value, low, high : integer) return integer is
    variable result : integer := value;
  begin
    if value < low or value > high then
      result := integer'low;
    end if;
    return result;
  end function;
end package body;
