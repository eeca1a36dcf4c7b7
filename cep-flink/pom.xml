<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>cep</groupId>
  <artifactId>cep-flink</artifactId>
  <version>0.1.0</version>
  <description>The cep event processing engine as a Flink operator</description>

  <properties>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <maven.compiler.release>17</maven.compiler.release>
    <flink.version>2.3.0</flink.version>
    <flink.kafka.version>5.0.0-2.2</flink.kafka.version>
    <build.folder>target</build.folder>
    <skipTests>true</skipTests>
    <cep.heap>2g</cep.heap>
    <cargo.target>${project.basedir}/../target</cargo.target>
    <cargo.flags>--release --package cep-flink</cargo.flags>
    <cargo.output>release</cargo.output>
  </properties>

  <profiles>
    <!-- The tests, with an unoptimised library and the `cep` command that they compare with. -->
    <profile>
      <id>test</id>
      <properties>
        <skipTests>false</skipTests>
        <cargo.flags>--package cep-flink --package cep-cli</cargo.flags>
        <cargo.output>debug</cargo.output>
      </properties>
    </profile>
    <!-- The same sources for Flink 1.20, built in a folder of their own. -->
    <profile>
      <id>flink-1.20</id>
      <properties>
        <flink.version>1.20.5</flink.version>
        <flink.kafka.version>3.4.0-1.20</flink.kafka.version>
        <build.folder>target/flink-1.20</build.folder>
      </properties>
    </profile>
  </profiles>

  <dependencies>
    <dependency>
      <groupId>org.apache.flink</groupId>
      <artifactId>flink-clients</artifactId>
      <version>${flink.version}</version>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.apache.flink</groupId>
      <artifactId>flink-connector-base</artifactId>
      <version>${flink.version}</version>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.apache.flink</groupId>
      <artifactId>flink-connector-files</artifactId>
      <version>${flink.version}</version>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-api</artifactId>
      <version>1.7.36</version>
      <scope>provided</scope>
    </dependency>
    <!-- Only the ready job reads Kafka. -->
    <dependency>
      <groupId>org.apache.flink</groupId>
      <artifactId>flink-connector-kafka</artifactId>
      <version>${flink.kafka.version}</version>
      <optional>true</optional>
    </dependency>
    <dependency>
      <groupId>org.junit.jupiter</groupId>
      <artifactId>junit-jupiter</artifactId>
      <version>5.14.4</version>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <build>
    <directory>${project.basedir}/${build.folder}</directory>
    <finalName>cep-flink</finalName>
    <resources>
      <resource>
        <directory>${cargo.target}/${cargo.output}</directory>
        <targetPath>cep/flink/${os.arch}</targetPath>
        <includes>
          <include>libcep_flink.so</include>
          <include>libcep_flink.dylib</include>
          <include>cep_flink.dll</include>
        </includes>
      </resource>
    </resources>
    <plugins>
      <plugin>
        <groupId>org.codehaus.mojo</groupId>
        <artifactId>exec-maven-plugin</artifactId>
        <version>3.5.0</version>
        <executions>
          <execution>
            <id>cargo</id>
            <phase>generate-resources</phase>
            <goals>
              <goal>exec</goal>
            </goals>
            <configuration>
              <executable>cargo</executable>
              <commandlineArgs>build ${cargo.flags} --target-dir "${cargo.target}"</commandlineArgs>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-resources-plugin</artifactId>
        <version>3.3.1</version>
        <configuration>
          <!-- The other profile's library may be the newer file. -->
          <overwrite>true</overwrite>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <version>3.13.0</version>
        <configuration>
          <compilerArgs>
            <!-- Flink's readers declare a `close` that throws any exception. -->
            <arg>-Xlint:all,-try</arg>
            <arg>-Werror</arg>
          </compilerArgs>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-surefire-plugin</artifactId>
        <version>3.5.3</version>
        <configuration>
          <!-- Many tests mostly wait. -->
          <forkCount>2</forkCount>
          <argLine>-Xmx${cep.heap} -XX:+UseSerialGC -XX:TieredStopAtLevel=1</argLine>
          <systemPropertyVariables>
            <cep.binary>${cargo.target}/${cargo.output}/cep</cep.binary>
          </systemPropertyVariables>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <version>3.4.2</version>
        <configuration>
          <forceCreation>true</forceCreation>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-shade-plugin</artifactId>
        <version>3.6.0</version>
        <executions>
          <execution>
            <phase>package</phase>
            <goals>
              <goal>shade</goal>
            </goals>
            <configuration>
              <outputFile>${project.build.directory}/cep-flink-job.jar</outputFile>
              <createDependencyReducedPom>false</createDependencyReducedPom>
              <artifactSet>
                <excludes>
                  <exclude>com.google.code.findbugs:*</exclude>
                </excludes>
              </artifactSet>
              <transformers>
                <transformer implementation="org.apache.maven.plugins.shade.resource.ServicesResourceTransformer"/>
                <transformer implementation="org.apache.maven.plugins.shade.resource.ManifestResourceTransformer">
                  <mainClass>cep.flink.Job</mainClass>
                </transformer>
              </transformers>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
