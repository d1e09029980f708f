// A receiver of frames: a length, then so many bytes, whose CRC-32 it takes through a table of 256 words.
module crc(input wire clk, input wire rst, input wire [31:0] noise, output wire [31:0] result);
  function [31:0] remainder(input [7:0] value);
    integer step;
    begin
      remainder = {24'd0, value};
      for (step = 0; step < 8; step = step + 1) remainder = (remainder >> 1) ^ (remainder[0] ? 32'hedb88320 : 32'd0);
    end
  endfunction

  reg [31:0] remainders [0:255];
  integer row;
  initial for (row = 0; row < 256; row = row + 1) remainders[row] = remainder(row[7:0]);

  wire [7:0] data = noise[7:0];
  wire is_valid = noise[10:8] != 0;
  reg [31:0] running = 0, finished = 0;
  reg [7:0] left = 0, longest = 0;
  reg [15:0] frames = 0, runts = 0;

  always @(posedge clk)
    if (rst) begin
      left <= 0;
      frames <= 0;
      runts <= 0;
    end else if (is_valid) begin
      if (left == 0) begin
        finished <= ~running;
        running <= 32'hffffffff;
        left <= data;
        frames <= frames + 1'b1;
        if (data < 8'd64) runts <= runts + 1'b1;
        if (data > longest) longest <= data;
      end else begin
        running <= remainders[running[7:0] ^ data] ^ (running >> 8);
        left <= left - 1'b1;
      end
    end

  assign result = finished ^ {frames, runts} ^ {24'd0, longest};
endmodule
