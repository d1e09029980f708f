// Four oscillators. A phase moves on every clock, while a pitch, and the table and divider behind it, seldom change.
module tone(input wire clk, input wire rst, input wire [31:0] noise, output wire [31:0] result);
  function [7:0] arch(input integer step);
    arch = step * (63 - step) / 4;
  endfunction

  function [15:0] period(input integer note);
    integer semitone;
    begin
      period = 60000;
      for (semitone = 0; semitone < note; semitone = semitone + 1) period = period * 32'd61858 / 65536;
    end
  endfunction

  reg [7:0] wave [0:63];
  reg [15:0] periods [0:127];
  integer row;
  initial begin
    for (row = 0; row < 64; row = row + 1) wave[row] = arch(row);
    for (row = 0; row < 128; row = row + 1) periods[row] = period(row);
  end

  wire [15:0] levels [0:3];
  genvar index;
  generate
    for (index = 0; index < 4; index = index + 1) begin : voice
      reg [6:0] note = 0;
      reg [3:0] detuning = 0;
      reg [7:0] volume = 0;
      reg [23:0] phase = 0;
      wire [15:0] length = periods[note] + {12'd0, detuning};
      wire [23:0] step = 24'hffffff / {8'd0, length};
      wire [15:0] size = wave[phase[22:17]] * volume;
      assign levels[index] = phase[23] ? -(size >> 3) : size >> 3;

      always @(posedge clk) begin
        phase <= rst ? 24'd0 : phase + step;
        if (noise[31:20] == index) {note, detuning, volume} <= noise[18:0];
      end
    end
  endgenerate

  reg [15:0] mixed = 0;
  always @(posedge clk) mixed <= levels[0] + levels[1] + levels[2] + levels[3];
  assign result = {16'd0, mixed};
endmodule
