// A Viterbi decoder for the rate-1/2 code of constraint length 7, with soft inputs and exchanged survivors.
module viterbi(input wire clk, input wire rst, input wire [31:0] noise, output wire [31:0] result);
  localparam STATES = 64;
  localparam [6:0] FIRST_TAPS = 7'o171, SECOND_TAPS = 7'o133;

  // The sender and the channel.
  reg [6:0] message = 0;
  reg [2:0] first = 0, second = 0;
  always @(posedge clk) begin
    message <= {message[5:0], noise[0]};
    first <= {3{^(message & FIRST_TAPS)}} ^ {&noise[7:4], noise[2:1]};
    second <= {3{^(message & SECOND_TAPS)}} ^ {&noise[15:12], noise[10:9]};
  end

  wire [7:0] distances [0:3], metrics [0:STATES - 1];
  wire [15:0] survivors [0:STATES - 1];
  genvar index;
  generate
    for (index = 0; index < 4; index = index + 1) begin : symbol
      assign distances[index] = {5'd0, index / 2 != 0 ? ~first : first} + {5'd0, index % 2 != 0 ? ~second : second};
    end
    for (index = 0; index < STATES; index = index + 1) begin : state
      localparam [6:0] PATH = index;
      localparam [1:0] SENT = {^(PATH & FIRST_TAPS), ^(PATH & SECOND_TAPS)};
      reg [7:0] metric = 0;
      reg [15:0] survivor = 0;
      assign metrics[index] = metric;
      assign survivors[index] = survivor;

      // Metrics wrap around, and the sign of their difference still says which is less.
      wire [7:0] low = metrics[index / 2] + distances[SENT];
      wire [7:0] high = metrics[index / 2 + STATES / 2] + distances[SENT ^ 2'b11];
      wire [7:0] difference = high - low;
      wire [15:0] best = difference[7] ? survivors[index / 2 + STATES / 2] : survivors[index / 2];
      always @(posedge clk) begin
        metric <= rst ? 8'd0 : difference[7] ? high : low;
        survivor <= {best[14:0], PATH[0]};
      end
    end
  endgenerate

  assign result = {8'd0, metrics[0], survivors[0]};
endmodule
